apiVersion: apps/v1
kind: Deployment
metadata:
  name: splitting
  labels: {birefringe/role: compute}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: splitting}
  template:
    metadata:
      labels: {app.kubernetes.io/component: splitting}
    spec:
      containers:
        - name: service
          args: [serve, splitting]
---
apiVersion: v1
kind: Service
metadata:
  name: splitting
spec:
  clusterIP: None
  selector: {app.kubernetes.io/component: splitting}
  ports: [{name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: splitting
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/component: splitting}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: splitting
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: splitting}
  minReplicas: 1
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
