# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: ffpdask
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  cluster: ffpdask
  minimum: 0
  maximum: 16
