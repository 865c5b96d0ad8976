# Lets clients and the authority reach NATS by WebSocket on port 443, through an
# ingress controller that ends TLS. Use it in place of the external component.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - ingress.yaml
configMapGenerator:
  - name: nats-websocket # only the production overlay mounts it
    files: [nats.conf]
patches:
  - target: {kind: Service, name: nats}
    patch: |-
      - {op: add, path: /spec/ports/-, value: {name: websocket, port: 4280, targetPort: websocket}}
  - target: {kind: StatefulSet, name: broker|nats}
    patch: |-
      - {op: add, path: /spec/template/spec/containers/0/ports/-, value: {name: websocket, containerPort: 4280}}
  - target: {kind: StatefulSet, name: broker}
    patch: |-
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: "--listen-ws=:4280"}
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --ws-plaintext}
  - target: {kind: StatefulSet, name: nats}
    patch: |-
      - {op: replace, path: /spec/template/spec/containers/0/args/0, value: --config=/websocket/nats.conf}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: websocket, mountPath: /websocket, readOnly: true}
      - {op: add, path: /spec/template/spec/volumes/-, value: {name: websocket, configMap: {name: nats-websocket}}}
