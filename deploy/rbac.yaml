# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: ffpdask-user
  labels:
    app.kubernetes.io/part-of: ffpdask
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: ffpdask-user
  labels:
    app.kubernetes.io/part-of: ffpdask
rules:
- apiGroups:
  - kubernetes.dask.org
  resources:
  - daskclusters
  verbs:
  - create
  - delete
  - get
  - list
- apiGroups:
  - kubernetes.dask.org
  resources:
  - daskautoscalers
  verbs:
  - create
  - delete
  - patch
- apiGroups:
  - kubernetes.dask.org
  resources:
  - daskworkergroups
  verbs:
  - get
  - list
  - patch
- apiGroups:
  - networking.k8s.io
  resources:
  - networkpolicies
  verbs:
  - create
- apiGroups:
  - ""
  resources:
  - pods
  - services
  verbs:
  - get
  - list
- apiGroups:
  - ""
  resources:
  - pods/log
  verbs:
  - get
- apiGroups:
  - ""
  resources:
  - pods/portforward
  verbs:
  - create
  - get
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: ffpdask-user
  labels:
    app.kubernetes.io/part-of: ffpdask
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: ffpdask-user
subjects:
- kind: ServiceAccount
  name: ffpdask-user
