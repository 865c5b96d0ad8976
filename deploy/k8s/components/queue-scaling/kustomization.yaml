# Scales the production overlay's workers on queue depth instead of CPU. An
# adapter must offer the metric through the external metrics API.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: HorizontalPodAutoscaler, name: worker}
    patch: |-
      - op: replace
        path: /spec/metrics
        value:
          - type: External
            external:
              metric: {name: venn_queue_depth_tasks}
              target: {type: AverageValue, averageValue: "16"}
