apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-service
spec:
  template:
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {birefringe/tier: service}}
          matchLabelKeys: [app.kubernetes.io/component]
      containers:
        - name: service
          volumeMounts: [{name: tls, mountPath: /secrets/tls, readOnly: true}]
      volumes: [{name: tls, secret: {secretName: birefringe-tls}}]
