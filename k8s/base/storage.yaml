apiVersion: apps/v1
kind: Deployment
metadata:
  name: storage
  labels: {birefringe/role: storage}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: storage}
  template:
    metadata:
      labels: {app.kubernetes.io/component: storage}
    spec:
      containers:
        - name: service
          args: [serve, storage]
          envFrom:
            - configMapRef: {name: birefringe}
            - secretRef: {name: birefringe-storage}
---
apiVersion: v1
kind: Service
metadata:
  name: storage
spec:
  clusterIP: None
  selector: {app.kubernetes.io/component: storage}
  ports: [{name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: storage
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/component: storage}
