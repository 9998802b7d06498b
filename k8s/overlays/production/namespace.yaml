apiVersion: v1
kind: Namespace
metadata:
  name: birefringe
  labels: {pod-security.kubernetes.io/enforce: restricted}
