apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: nats
spec:
  serviceName: nats-routes
  replicas: 3 # nats.conf and the routes' certificate name each
  podManagementPolicy: Parallel # none is healthy before a majority runs
  minReadySeconds: 10
  selector:
    matchLabels:
      app.kubernetes.io/component: nats
  template:
    metadata:
      labels:
        app.kubernetes.io/component: nats
        venn/serves-nats: "true"
    spec:
      terminationGracePeriodSeconds: 60
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app.kubernetes.io/component: nats
      containers:
        - name: nats
          image: venn
          command: [/nats-server]
          args: [--config=/config/nats.conf]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            # NATS keeps the blocks that it reads until a garbage collection.
            - {name: GOMEMLIMIT, value: 3GiB}
          ports:
            - {name: nats, containerPort: 4222}
            - {name: routes, containerPort: 6222}
            - {name: monitor, containerPort: 8222}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          # The full check passes once every stream has caught up, so a rolling
          # update does not take the next server down before that.
          startupProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 360
          livenessProbe:
            httpGet: {path: "/healthz?js-enabled-only=true", port: monitor}
            timeoutSeconds: 5
            failureThreshold: 6
          # It fails on a server that is cut off from the others, which the
          # Service then gives no clients.
          readinessProbe:
            httpGet: {path: "/healthz?js-meta-only=true", port: monitor}
            periodSeconds: 5
            timeoutSeconds: 5
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /config, readOnly: true}
            - {name: trust, mountPath: /secrets/trust, readOnly: true}
            - {name: tls, mountPath: /secrets/tls, readOnly: true}
            - {name: routes, mountPath: /secrets/routes, readOnly: true}
      volumes:
        - name: config
          configMap: {name: nats}
        - name: trust
          secret: {secretName: venn-trust, defaultMode: 0440}
        - name: tls
          secret: {secretName: venn-tls, defaultMode: 0440}
        - name: routes
          secret: {secretName: venn-routes, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 100Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: nats-routes
spec:
  clusterIP: None
  publishNotReadyAddresses: true # servers must find each other to become ready
  selector:
    app.kubernetes.io/component: nats
  ports:
    - {name: routes, port: 6222, targetPort: routes}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: nats
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/component: nats
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: nats-routes
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/component: nats
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/component: nats
      ports:
        - port: 6222
  egress:
    - to:
        - podSelector:
            matchLabels:
              app.kubernetes.io/component: nats
      ports:
        - port: 6222
