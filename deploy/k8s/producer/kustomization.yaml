# A client that publishes every night. It stands alone, since a client's key
# belongs in that client's own cluster.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - cronjob.yaml
