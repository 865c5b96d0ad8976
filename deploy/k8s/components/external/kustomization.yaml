# Lets clients and the authority reach NATS from outside the cluster. They still
# need TLS and a key file.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: Service, name: nats}
    patch: |-
      - {op: add, path: /spec/type, value: LoadBalancer}
  - target: {kind: NetworkPolicy, name: nats}
    patch: |-
      - {op: remove, path: /spec/ingress/0/from}
