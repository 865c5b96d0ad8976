package tests

import (
	"slices"
	"testing"

	networkingv1 "k8s.io/api/networking/v1"
)

// endpoint is a pod, or with no labels at all a machine outside the cluster.
type endpoint struct {
	pod       map[string]string
	namespace map[string]string // nil for Venn's own
}

func (e endpoint) ours() bool { return e.pod != nil && e.namespace == nil }

func admits(t *testing.T, peers []networkingv1.NetworkPolicyPeer, ports []networkingv1.NetworkPolicyPort, other endpoint, port int32) bool {
	isPeer := func(p networkingv1.NetworkPolicyPeer) bool {
		if p.NamespaceSelector != nil {
			return other.namespace != nil && selects(t, p.NamespaceSelector, other.namespace)
		}
		return other.ours() && selects(t, p.PodSelector, other.pod)
	}
	isPort := func(p networkingv1.NetworkPolicyPort) bool { return p.Port.IntVal == port }
	return (len(peers) == 0 || slices.ContainsFunc(peers, isPeer)) && (len(ports) == 0 || slices.ContainsFunc(ports, isPort))
}

// passes applies the policies at one end of a connection.
func passes(t *testing.T, objects manifests, direction networkingv1.PolicyType, self, other endpoint, port int32) bool {
	isolated, allowed := false, false
	for _, policy := range all[*networkingv1.NetworkPolicy](objects) {
		if !self.ours() || !slices.Contains(policy.Spec.PolicyTypes, direction) || !selects(t, &policy.Spec.PodSelector, self.pod) {
			continue
		}
		isolated = true
		for _, rule := range policy.Spec.Ingress {
			allowed = allowed || direction == networkingv1.PolicyTypeIngress && admits(t, rule.From, rule.Ports, other, port)
		}
		for _, rule := range policy.Spec.Egress {
			allowed = allowed || direction == networkingv1.PolicyTypeEgress && admits(t, rule.To, rule.Ports, other, port)
		}
	}
	return allowed || !isolated
}

type connection struct {
	from, to string
	port     int32
	allowed  bool
}

func checkConnections(t *testing.T, objects manifests, connections []connection) {
	t.Helper()
	ends := map[string]endpoint{
		"outside":    {},
		"neighbour":  {namespace: map[string]string{}},
		"prometheus": {namespace: map[string]string{"venn/monitoring": "true"}},
		"controller": {namespace: map[string]string{"venn/ingress": "true"}},
		"dns":        {namespace: map[string]string{"kubernetes.io/metadata.name": "kube-system"}},
	}
	for _, w := range objects.workloads() {
		ends[w.name] = endpoint{pod: w.Labels}
	}
	for _, c := range connections {
		from, hasFrom := ends[c.from]
		to, hasTo := ends[c.to]
		got := passes(t, objects, networkingv1.PolicyTypeEgress, from, to, c.port) && passes(t, objects, networkingv1.PolicyTypeIngress, to, from, c.port)
		if !hasFrom || !hasTo || got != c.allowed {
			t.Errorf("%+v does not hold", c)
		}
	}
}

func TestNetworkPolicies(t *testing.T) {
	checkConnections(t, overlay(t, "small"), []connection{
		{"worker", "broker", 4222, true}, {"worker", "dns", 53, true}, {"prometheus", "broker", 8080, true},
		{"worker", "broker", 8080, false}, {"worker", "outside", 443, false}, {"outside", "broker", 4222, false},
	})
	checkConnections(t, overlay(t, "production"), []connection{
		{"worker", "nats", 4222, true}, {"archive", "nats", 4222, true}, {"publish", "nats", 4222, true},
		{"nats", "nats", 6222, true}, {"nats", "dns", 53, true}, {"prometheus", "worker", 8080, true}, {"prometheus", "archive", 8080, true},
		{"worker", "nats", 6222, false}, {"prometheus", "nats", 8222, false}, {"neighbour", "nats", 4222, false},
		{"neighbour", "archive", 8080, false}, {"archive", "outside", 443, false}, {"outside", "nats", 4222, false},
	})
	checkConnections(t, newSite(t, "Production").objects, []connection{
		{"outside", "nats", 4222, true}, {"outside", "nats", 6222, false}, {"outside", "nats", 8222, false}, {"outside", "archive", 8080, false},
	})
}
