# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ffpdask
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: ffpdask
  policyTypes:
  - Ingress
  ingress:
  - from:
    - podSelector:
        matchLabels:
          dask.org/cluster-name: ffpdask
  - from:
    - podSelector:
        matchLabels:
          ffpdask/client: 'true'
    ports:
    - port: 8786
    - port: 8787
  - from:
    - namespaceSelector: {}
      podSelector:
        matchLabels:
          app.kubernetes.io/name: dask-kubernetes-operator
    ports:
    - port: 8787
