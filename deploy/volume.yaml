# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ffpdask-results
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  accessModes:
  - ReadWriteOnce
  resources:
    requests:
      storage: "20Gi"
