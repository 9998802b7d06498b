apiVersion: apps/v1
kind: Deployment
metadata:
  name: forward
  labels: {birefringe/role: compute}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: forward}
  template:
    metadata:
      labels: {app.kubernetes.io/component: forward}
    spec:
      containers:
        - name: service
          args: [serve, forward]
---
apiVersion: v1
kind: Service
metadata:
  name: forward
spec:
  clusterIP: None
  selector: {app.kubernetes.io/component: forward}
  ports: [{name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: forward
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/component: forward}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: forward
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: forward}
  minReplicas: 1
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
