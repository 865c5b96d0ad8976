apiVersion: v1
kind: Service
metadata:
  name: nats
spec:
  selector:
    venn/serves-nats: "true"
  ports:
    - {name: nats, port: 4222, targetPort: nats}
---
# The status page. It is headless, and also names the pods that hold an archive.
apiVersion: v1
kind: Service
metadata:
  name: archive
spec:
  clusterIP: None
  selector:
    venn/holds-archive: "true"
  ports:
    - {name: http, port: 8080, targetPort: http}
