apiVersion: v1
kind: Namespace
metadata:
  name: venn
  labels:
    pod-security.kubernetes.io/enforce: restricted
