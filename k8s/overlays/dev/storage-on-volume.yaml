apiVersion: apps/v1
kind: Deployment
metadata:
  name: storage
spec:
  # SQLite takes one writer.
  strategy: {type: Recreate}
  template:
    spec:
      containers:
        - name: service
          envFrom:
            - configMapRef: {name: birefringe}
          env: [{name: BIREFRINGE_DATA_DIR, value: /data}]
          volumeMounts: [{name: data, mountPath: /data}]
      volumes: [{name: data, persistentVolumeClaim: {claimName: storage}}]
