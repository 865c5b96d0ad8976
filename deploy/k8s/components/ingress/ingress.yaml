apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: venn
spec:
  tls:
    - hosts: [venn.example.org]
      secretName: venn-tls
  rules:
    - host: venn.example.org
      http:
        paths:
          - path: /venn
            pathType: Prefix
            backend:
              service:
                name: nats
                port: {name: websocket}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: websocket
spec:
  podSelector:
    matchLabels:
      venn/serves-nats: "true"
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              venn/ingress: "true"
      ports:
        - port: 4280
