# One broker, which is NATS and the archive in one process, and the workers.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: venn
labels:
  - pairs:
      app.kubernetes.io/name: venn
    includeTemplates: true
resources:
  - ../../base
  - broker.yaml
components:
  - ../../components/hardened
patches:
  # A broker with a full disk is not ready, and must still be reached to prune.
  - target: {kind: Service}
    patch: |-
      - {op: add, path: /spec/publishNotReadyAddresses, value: true}
