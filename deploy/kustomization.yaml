# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
- rbac.yaml
- volume.yaml
- network-policy.yaml
- cluster.yaml
- autoscaler.yaml
- job.yaml
- dashboard.yaml
