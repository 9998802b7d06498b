apiVersion: apps/v1
kind: Deployment
metadata:
  name: inversion
  labels: {birefringe/role: compute}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: inversion}
  template:
    metadata:
      labels: {app.kubernetes.io/component: inversion}
    spec:
      containers:
        - name: service
          args: [serve, inversion]
---
apiVersion: v1
kind: Service
metadata:
  name: inversion
spec:
  clusterIP: None
  selector: {app.kubernetes.io/component: inversion}
  ports: [{name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: inversion
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/component: inversion}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: inversion
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: inversion}
  minReplicas: 1
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
