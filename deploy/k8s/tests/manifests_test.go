package tests

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	autoscalingv2 "k8s.io/api/autoscaling/v2"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
)

func is[T comparable](p *T, want T) bool { return p != nil && *p == want }

func checkRestrictions(t *testing.T, w workload) {
	pod, c := w.Spec, w.container()
	if len(pod.Containers)+len(pod.InitContainers) != 1 || pod.SecurityContext == nil || c.SecurityContext == nil {
		t.Fatalf("%s: want one container, and both security contexts", w.name)
	}
	outer, inner := pod.SecurityContext, c.SecurityContext
	claims := map[string]bool{
		"is not root":          is(outer.RunAsNonRoot, true) && is(outer.RunAsUser, 65532) && is(outer.FSGroup, 65532),
		"has seccomp":          is(outer.SeccompProfile, corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault}),
		"has a read-only root": is(inner.ReadOnlyRootFilesystem, true),
		"cannot gain rights":   is(inner.AllowPrivilegeEscalation, false) && inner.Privileged == nil,
		"has no capability":    inner.Capabilities != nil && slices.Contains(inner.Capabilities.Drop, "ALL") && inner.Capabilities.Add == nil,
		"has no API token":     is(pod.AutomountServiceAccountToken, false),
		"has no service links": is(pod.EnableServiceLinks, false),
		"is apart from a host": !pod.HostNetwork && !pod.HostPID && !slices.ContainsFunc(pod.Volumes, func(v corev1.Volume) bool { return v.HostPath != nil }),
		"states its needs":     !c.Resources.Requests.Cpu().IsZero() && !c.Resources.Requests.Memory().IsZero() && !c.Resources.Limits.Memory().IsZero(),
		"has no secret in a variable": c.EnvFrom == nil &&
			!slices.ContainsFunc(c.Env, func(e corev1.EnvVar) bool { return e.ValueFrom != nil && e.ValueFrom.SecretKeyRef != nil }),
		"hides its secrets from other users": !slices.ContainsFunc(pod.Volumes, func(v corev1.Volume) bool { return v.Secret != nil && !is(v.Secret.DefaultMode, 0o440) }),
	}
	if !w.job {
		claims["has probes"] = c.StartupProbe != nil && c.LivenessProbe != nil && c.ReadinessProbe != nil
		claims["has time to stop"] = is(pod.TerminationGracePeriodSeconds, 60)
		claims["selects its own pods"] = selects(t, w.selector, w.Labels)
	}
	if w.name == "nats" {
		claims["leaves its service when cut off"] = c.ReadinessProbe != nil && c.ReadinessProbe.HTTPGet.Path == "/healthz?js-meta-only=true"
		claims["knows its memory limit"] = slices.ContainsFunc(c.Env, func(e corev1.EnvVar) bool {
			return e.Name == "GOMEMLIMIT" && e.Value == fmt.Sprint(c.Resources.Limits.Memory().Value()*3/4>>30, "GiB")
		})
	}
	for claim, holds := range claims {
		if !holds {
			t.Errorf("it is not true that %s %s", w.name, claim)
		}
	}
}

func TestOverlays(t *testing.T) {
	for name, want := range map[string]map[string]int{
		"small":      {"broker": 1, "worker": 1},
		"production": {"nats": 3, "archive": 2, "worker": 2, "publish": 1},
	} {
		t.Run(name, func(t *testing.T) {
			objects, replicas := overlay(t, name), map[string]int{}
			for _, w := range objects.workloads() {
				replicas[w.name] = w.replicas
				checkRestrictions(t, w)
				budgeted := slices.ContainsFunc(all[*policyv1.PodDisruptionBudget](objects), func(b *policyv1.PodDisruptionBudget) bool {
					return selects(t, b.Spec.Selector, w.Labels)
				})
				if w.replicas > 1 && !budgeted || w.container().Image != "venn" {
					t.Errorf("%s has image %s, and a disruption budget: %v", w.name, w.container().Image, budgeted)
				}
			}
			if !maps.Equal(replicas, want) {
				t.Errorf("it runs %v, want %v", replicas, want)
			}
			for _, s := range all[*corev1.Service](objects) {
				if s.Name == "nats" && s.Spec.PublishNotReadyAddresses != (name == "small") {
					t.Error("a full broker must stay within reach, and a NATS server that is cut off must not")
				}
				serves := func(w workload) bool { return w.behind(s) && w.port(s.Spec.Ports[0].TargetPort.StrVal) != 0 }
				if !slices.ContainsFunc(objects.workloads(), serves) || s.Spec.Type != "" {
					t.Errorf("service %s has no pod with its port, or is of type %q", s.Name, s.Spec.Type)
				}
			}
			if level := named[*corev1.Namespace](t, objects, "venn").Labels["pod-security.kubernetes.io/enforce"]; level != "restricted" {
				t.Errorf("the namespace enforces %q", level)
			}
		})
	}
}

func TestPrivateKeysStayOutside(t *testing.T) {
	eachOverlay(t, func(t *testing.T, s *site) {
		var inside []string
		for _, secret := range all[*corev1.Secret](s.objects) {
			for _, data := range secret.Data {
				inside = append(inside, string(data))
			}
		}
		authority, err := filepath.Glob(filepath.Join(s.dir, "ta", "*.key"))
		if check(t, err); len(authority) != 2 {
			t.Fatalf("want the master key and the broker's, and found %v", authority)
		}
		for _, name := range []string{"tls/server/ca.key", "tls/routes/ca.key", "alice.key", "bob.key"} {
			authority = append(authority, filepath.Join(s.dir, name))
		}
		for _, path := range authority {
			if entered := slices.Contains(inside, readFile(t, path)); entered != (filepath.Base(path) == "broker.key") {
				t.Errorf("%s enters the cluster: %v", path, entered)
			}
		}
	})
}

// verify checks the certificate in one folder of tls/ against a CA.
func (s *site) verify(folder, ca, host string) error {
	pair, err := tls.LoadX509KeyPair(filepath.Join(s.dir, "tls", folder, "tls.crt"), filepath.Join(s.dir, "tls", folder, "tls.key"))
	if err != nil {
		return err
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(ca))
	_, err = pair.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: host})
	return err
}

func TestCertificates(t *testing.T) {
	s := newSite(t, "Production")
	serverCA, routesCA := readFile(t, s.dir, "tls/server/ca.crt"), readFile(t, s.dir, "tls/routes/ca.crt")
	check(t, s.verify("server", serverCA, "venn.example.org"))
	if s.verify("server", routesCA, "") == nil {
		t.Error("the certificate that clients see could join the cluster")
	}
	old := readFile(t, s.dir, "tls/server/tls.crt")
	run(t, s.dir, nil, "src/deploy/k8s/certificates.sh", "tls", "192.0.2.7", "2001:db8::7")
	if readFile(t, s.dir, "tls/server/tls.crt") == old {
		t.Error("the certificate was not renewed")
	}
	check(t, s.verify("server", serverCA, "192.0.2.7"))
	check(t, s.verify("server", serverCA, "2001:db8::7"))
	check(t, s.verify("routes", routesCA, ""))
}

func TestScalingOptions(t *testing.T) {
	s := newSite(t, "Production")
	text := strings.Replace(readFile(t, s.dir, "kustomization.yaml"), "components: [", "components: [src/deploy/k8s/components/queue-scaling, ", 1)
	patches := guideBlock(t, "Scaling\n.*Change anything else[^\n]*", "yaml")
	check(t, writeFile(filepath.Join(s.dir, "kustomization.yaml"), text+patches))
	objects := render(t, s.dir)
	metrics := named[*autoscalingv2.HorizontalPodAutoscaler](t, objects, "worker").Spec.Metrics
	if len(metrics) != 1 || metrics[0].External == nil || metrics[0].External.Metric.Name != "venn_queue_depth_tasks" {
		t.Errorf("the workers scale on %v", metrics)
	}
	if !slices.ContainsFunc(objects.workloads(), func(w workload) bool { return slices.Contains(w.container().Args, "--key=/secrets/grant/audit.key") }) {
		t.Error("the guide's patch adds no grant")
	}
}

func TestProducerStandsAlone(t *testing.T) {
	s := newSite(t, "A scheduled producer")
	w := s.objects.workloads()[0]
	checkRestrictions(t, w)
	for _, v := range w.Spec.Volumes {
		if v.Secret != nil && named[*corev1.Secret](t, s.objects, v.Secret.SecretName).Data["client.key"] == nil {
			t.Error("its secret has no client.key")
		}
	}
	if !is(named[*batchv1.CronJob](t, s.objects, "publish").Spec.Suspend, false) {
		t.Error("it is still suspended")
	}
}
