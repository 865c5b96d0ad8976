apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: broker
spec:
  serviceName: archive
  replicas: 1 # a second would be a separate broker, with other rounds
  selector:
    matchLabels:
      app.kubernetes.io/component: broker
  template:
    metadata:
      labels:
        app.kubernetes.io/component: broker
        venn/serves-nats: "true"
        venn/holds-archive: "true"
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      terminationGracePeriodSeconds: 60
      containers:
        - name: broker
          image: venn
          args:
            - broker
            - --key=/secrets/broker/broker.key
            - --data=/data/broker
            - --listen=:4222
            - --tls-cert=/secrets/tls/tls.crt
            - --tls-key=/secrets/tls/tls.key
            - --http=:8080
            - --http-token-file=/secrets/broker/page.token
            - --log-format=json
          ports:
            - {name: nats, containerPort: 4222}
            - {name: http, containerPort: 8080}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: broker, mountPath: /secrets/broker, readOnly: true}
            - {name: tls, mountPath: /secrets/tls, readOnly: true}
      volumes:
        - name: broker
          secret: {secretName: venn-broker, defaultMode: 0440}
        - name: tls
          secret: {secretName: venn-tls, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 50Gi}
