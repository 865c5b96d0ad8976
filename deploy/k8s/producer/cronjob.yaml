# The claim venn-export holds ids.csv, and publish.toml with that file's round
# and columns. Publishing the same export again only confirms it.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: publish
spec:
  suspend: true # until the key and the claim exist
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 4 # a retry resumes after the batches that were stored
      podFailurePolicy:
        rules:
          - action: FailJob # no retry mends bad input or a conflict
            onExitCodes: {operator: In, values: [2, 4]}
      template:
        metadata:
          labels:
            app.kubernetes.io/component: producer
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            fsGroup: 65532
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: publish
              image: venn
              args:
                - publish
                - /export/ids.csv
                - --config=/export/publish.toml
                - --key=/secrets/client/client.key
                - --timeout=10m
              env:
                - {name: TMPDIR, value: /scratch} # large sets spill here, encrypted
              resources:
                requests: {cpu: "2", memory: 512Mi}
                limits: {memory: 1Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: export, mountPath: /export, readOnly: true}
                - {name: client, mountPath: /secrets/client, readOnly: true}
                - {name: scratch, mountPath: /scratch}
          volumes:
            - name: export
              persistentVolumeClaim: {claimName: venn-export, readOnly: true}
            - name: client
              secret: {secretName: venn-client, defaultMode: 0440}
            - name: scratch
              emptyDir: {sizeLimit: 20Gi}
