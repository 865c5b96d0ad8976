# What both overlays share: the namespace, the workers, and the two services
# behind which each overlay puts its own pods.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - services.yaml
  - worker.yaml
  - network.yaml
