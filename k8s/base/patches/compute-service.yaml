apiVersion: apps/v1
kind: Deployment
metadata:
  name: compute-service
spec:
  template:
    metadata:
      labels: {birefringe/role: compute}
    spec:
      containers:
        - name: service
          envFrom:
            - configMapRef: {name: birefringe}
          env:
            - {name: BIREFRINGE_RAY, value: "ray://ray-head-svc:10001"}
            - {name: RAY_AUTH_MODE, value: token}
            - name: RAY_AUTH_TOKEN
              valueFrom: {secretKeyRef: {name: birefringe-ray, key: auth_token}}
