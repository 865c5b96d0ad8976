package tests

import (
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
)

func TestARoundThroughTheIngress(t *testing.T) {
	eachOverlay(t, func(t *testing.T, s *site) {
		s.follow(t, "One port")
		s.objects = render(t, s.dir)
		c := newCluster(t, s)
		services := slices.DeleteFunc(slices.Clone(c.pods), func(p *pod) bool { return p.job })
		for _, p := range services {
			checkRestrictions(t, p.workload)
			c.start(p)
		}
		for _, p := range services {
			c.probe(p)
			if p.port("websocket") != 0 {
				checkConnections(t, s.objects, []connection{
					{"controller", p.name, 4280, true}, {"controller", p.name, 4222, false},
					{"outside", p.name, 4280, false}, {"neighbour", p.name, 4280, false},
					{"outside", p.name, 4222, false},
				})
			}
		}
		if got := s.follow(t, "A first round", "VENN_URL="+c.serveIngress()); got != "email\nben@example.org\n" {
			t.Errorf("the guide's round gives %q", got)
		}
	})
}

// serveIngress does the work of an ingress controller, and returns the URL for clients.
func (c *cluster) serveIngress() string {
	spec := named[*networkingv1.Ingress](c.t, c.objects, "venn").Spec
	rule := spec.Rules[0]
	check(c.t, c.verify("server", readFile(c.t, c.dir, "tls/server/ca.crt"), rule.Host))
	secret := named[*corev1.Secret](c.t, c.objects, spec.TLS[0].SecretName)
	if secret.Type != corev1.SecretTypeTLS || !slices.Contains(spec.TLS[0].Hosts, rule.Host) {
		c.t.Errorf("a secret of type %s serves %v, and the rule is for %s", secret.Type, spec.TLS[0].Hosts, rule.Host)
	}
	pair, err := tls.X509KeyPair(secret.Data[corev1.TLSCertKey], secret.Data[corev1.TLSPrivateKeyKey])
	check(c.t, err)

	path := rule.HTTP.Paths[0]
	service := named[*corev1.Service](c.t, c.objects, path.Backend.Service.Name)
	var backends []string
	for _, port := range service.Spec.Ports {
		for _, p := range c.pods {
			if port.Name == path.Backend.Service.Port.Name && p.behind(service) {
				backends = append(backends, p.address(port.TargetPort.StrVal))
			}
		}
	}
	if len(backends) == 0 || service.Spec.Type != "" {
		c.t.Fatalf("the ingress leads to %v, by a service of type %q", backends, service.Spec.Type)
	}
	var turn atomic.Int32
	spread := func(r *httputil.ProxyRequest) {
		r.SetURL(&url.URL{Scheme: "http", Host: backends[int(turn.Add(1))%len(backends)]})
	}
	paths := http.NewServeMux()
	paths.Handle(path.Path, &httputil.ReverseProxy{Transport: &http.Transport{}, Rewrite: spread})
	controller := httptest.NewUnstartedServer(paths)
	controller.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	controller.StartTLS()
	c.t.Cleanup(controller.Close)
	return "wss://" + controller.Listener.Addr().String() + path.Path
}
