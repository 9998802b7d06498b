apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: only-dns-by-default
spec:
  podSelector:
    matchExpressions: [{key: birefringe/tier, operator: Exists}]
  policyTypes: [Ingress, Egress]
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: services
spec:
  podSelector: {matchLabels: {birefringe/tier: service}}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {matchLabels: {birefringe/tier: service}}
        - namespaceSelector: {matchLabels: {birefringe/client: "true"}}
      ports: [{port: 50051}]
    - from:
        - namespaceSelector: {matchLabels: {birefringe/monitoring: "true"}}
      ports: [{port: 9090}]
  egress:
    - to:
        - podSelector: {matchLabels: {birefringe/tier: service}}
      ports: [{port: 50051}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: compute-to-ray
spec:
  podSelector: {matchLabels: {birefringe/role: compute}}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector: {matchLabels: {birefringe/tier: ray}}
      ports: [{port: 10001}]
---
# PostgreSQL and S3 are outside. Narrow this to their addresses in your overlay.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: storage-to-stores
spec:
  podSelector: {matchLabels: {app.kubernetes.io/component: storage}}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 5432}, {port: 443}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ray
spec:
  podSelector: {matchLabels: {birefringe/tier: ray}}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {matchLabels: {birefringe/tier: ray}}
    - from:
        - podSelector: {matchLabels: {birefringe/role: compute}}
      ports: [{port: 10001}]
  egress:
    - to:
        - podSelector: {matchLabels: {birefringe/tier: ray}}
---
# Ray's autoscaler, on the head, asks the Kubernetes API for workers.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ray-head-to-kubernetes
spec:
  podSelector: {matchLabels: {birefringe/tier: ray, ray.io/node-type: head}}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 443}, {port: 6443}]
