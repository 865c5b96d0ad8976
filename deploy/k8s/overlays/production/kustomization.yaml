# Three NATS servers, two archives, workers that scale, and a producer example.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: venn
labels:
  - pairs:
      app.kubernetes.io/name: venn
    includeTemplates: true
resources:
  - ../../base
  - ../../producer
  - nats.yaml
  - archive.yaml
  - autoscaler.yaml
components:
  - ../../components/hardened
configMapGenerator:
  - name: nats
    files: [nats.conf]
patches:
  # From inside, the producer reaches NATS by its service, not by the key file's URL.
  - target: {kind: CronJob, name: publish}
    patch: |-
      - {op: add, path: /spec/jobTemplate/spec/template/spec/containers/0/args/-, value: "--url=tls://nats:4222"}
