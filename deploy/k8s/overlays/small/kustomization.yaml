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
