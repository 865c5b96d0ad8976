package tests

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
)

// cluster runs a site's pods as processes on loopback.
type cluster struct {
	*site
	t    *testing.T
	pods []*pod
	turn int // spreads connections to a service over its pods
}

// pod has a folder for its root, and a loopback port for each of its own.
type pod struct {
	workload
	host     string
	root     string
	reserved map[int32]net.Listener
	cmd      *exec.Cmd
}

func newCluster(t *testing.T, s *site) *cluster {
	c := &cluster{site: s, t: t}
	for _, w := range s.objects.workloads() {
		for i := range w.replicas {
			p := &pod{workload: w, host: fmt.Sprintf("%s-%d", w.name, i), root: t.TempDir(), reserved: map[int32]net.Listener{}}
			for _, port := range w.container().Ports {
				l, err := net.Listen("tcp", "127.0.0.1:0")
				check(t, err)
				p.reserved[port.ContainerPort] = l
			}
			c.pods = append(c.pods, p)
		}
	}
	return c
}

func (p *pod) address(portName string) string { return p.reserved[p.port(portName)].Addr().String() }

// resolve does the work of cluster DNS and of a service. It also checks that the
// certificate at the far end has the name, which a loopback address would hide.
func (c *cluster) resolve(host string, port int32) string {
	podName, serviceName, single := strings.Cut(host, ".")
	if !single {
		serviceName = host
	}
	service := named[*corev1.Service](c.t, c.objects, serviceName)
	var found []string
	for _, p := range c.pods {
		if p.behind(service) && service.Spec.Ports[0].Port == port && (!single || p.host == podName && p.headless == serviceName) {
			found = append(found, p.address(service.Spec.Ports[0].TargetPort.StrVal))
		}
	}
	if len(found) == 0 {
		c.t.Fatalf("nothing answers at %s:%d", host, port)
	}
	folder := map[bool]string{false: "server", true: "routes"}[single]
	check(c.t, c.verify(folder, readFile(c.t, c.dir, "tls", folder, "ca.crt"), host))
	c.turn++
	return found[c.turn%len(found)]
}

var (
	absolutePath = regexp.MustCompile(`(^|=|: ")(/[a-z][\w./]*)`)
	hostAndPort  = regexp.MustCompile(`([\w.-]*):(\d{4})\b`)
)

// localize changes the paths and addresses in text to those that stand for them.
func (c *cluster) localize(p *pod, text string) string {
	text = hostAndPort.ReplaceAllStringFunc(text, func(address string) string {
		host, digits, _ := strings.Cut(address, ":")
		port, err := strconv.ParseInt(digits, 10, 32)
		check(c.t, err)
		if host != "" && host != "0.0.0.0" {
			return c.resolve(host, int32(port))
		}
		l, declared := p.reserved[int32(port)]
		if !declared {
			c.t.Fatalf("%s listens on %s, which is not among its ports", p.host, address)
		}
		return l.Addr().String()
	})
	for _, match := range absolutePath.FindAllStringSubmatch(text, -1) {
		holds := func(m corev1.VolumeMount) bool { return strings.HasPrefix(match[2]+"/", m.MountPath+"/") }
		if !slices.ContainsFunc(p.container().VolumeMounts, holds) {
			c.t.Fatalf("%s uses %s, which is on no volume", p.host, match[2])
		}
	}
	return absolutePath.ReplaceAllString(text, "${1}"+p.root+"${2}")
}

// mount fills the pod's volumes. Those of a job are left to the caller.
func (c *cluster) mount(p *pod) {
	for _, m := range p.container().VolumeMounts {
		dir, files := filepath.Join(p.root, m.MountPath), map[string]string{}
		check(c.t, os.MkdirAll(dir, 0o700))
		for _, v := range p.Spec.Volumes {
			switch {
			case v.Name != m.Name || p.job:
			case v.ConfigMap != nil:
				files = named[*corev1.ConfigMap](c.t, c.objects, v.ConfigMap.Name).Data
			case v.Secret != nil:
				for name, data := range named[*corev1.Secret](c.t, c.objects, v.Secret.SecretName).Data {
					files[name] = string(data)
				}
			}
		}
		for name, text := range files {
			if filepath.Ext(name) == ".conf" {
				text = c.localize(p, text)
			}
			check(c.t, writeFile(filepath.Join(dir, name), text))
		}
	}
}

func (c *cluster) variable(p *pod, e corev1.EnvVar) string {
	switch from := e.ValueFrom; {
	case from == nil:
		return c.localize(p, e.Value)
	case from.FieldRef != nil && from.FieldRef.FieldPath == "metadata.name":
		return p.host
	case from.ResourceFieldRef != nil && from.ResourceFieldRef.Resource == "requests.cpu":
		requests := p.container().Resources.Requests
		return fmt.Sprint(requests.Cpu().Value())
	}
	c.t.Fatalf("the test cannot fill in %v", e)
	return ""
}

func (c *cluster) start(p *pod) {
	c.mount(p)
	container := p.container()
	args := slices.Concat(container.Command, container.Args)
	if container.Command == nil {
		args = slices.Insert(args, 0, "/venn")
		if !slices.ContainsFunc(args, func(a string) bool { return strings.HasPrefix(a, "--url=") || strings.HasPrefix(a, "--listen=") }) {
			c.t.Fatalf("%s would go to the key file's address, which the network policies forbid", p.host)
		}
	}
	// As on a read-only root, there is no temporary folder unless one is mounted.
	env, expand := []string{"TMPDIR=" + filepath.Join(p.root, "absent")}, []string(nil)
	for _, e := range container.Env {
		value := c.variable(p, e)
		env, expand = append(env, e.Name+"="+value), append(expand, "$("+e.Name+")", value)
	}
	for i := 1; i < len(args); i++ {
		args[i] = strings.NewReplacer(expand...).Replace(c.localize(p, args[i]))
	}
	log, err := os.Create(filepath.Join(c.dir, p.host+".log"))
	check(c.t, err)
	defer log.Close()
	p.cmd = exec.CommandContext(c.t.Context(), filepath.Join(image, args[0]), args[1:]...)
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = p.root, env, log, log
	for _, l := range p.reserved {
		check(c.t, l.Close())
	}
	check(c.t, p.cmd.Start())
	c.t.Cleanup(func() {
		_ = p.cmd.Wait() // the test's context has killed it, or it was waited for
		if c.t.Failed() {
			c.t.Logf("log of %s:\n%s", p.host, readFile(c.t, log.Name()))
		}
	})
}

// stop fails unless the pod exits with 0 within its grace period.
func (c *cluster) stop(p *pod) {
	check(c.t, p.cmd.Process.Signal(syscall.SIGTERM))
	grace := time.AfterFunc(time.Duration(*p.Spec.TerminationGracePeriodSeconds)*time.Second, func() { _ = p.cmd.Process.Kill() })
	defer grace.Stop()
	if err := p.cmd.Wait(); err != nil {
		c.t.Errorf("%s after SIGTERM: %v", p.host, err)
	}
}

func (p *pod) get(portName, path, token string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+p.address(portName)+path, nil)
	if err != nil {
		return "", err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", fmt.Errorf("%s: %w", p.host, err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s%s: %s: %s", p.host, path, response.Status, body)
	}
	return string(body), err
}

// await returns what path answers, once it does.
func (c *cluster) await(p *pod, portName, path, token string) (body string) {
	c.t.Helper()
	eventually(c.t, func() (err error) {
		body, err = p.get(portName, path, token)
		return err
	})
	return body
}

func (c *cluster) probe(p *pod) {
	container := p.container()
	for _, probe := range []*corev1.Probe{container.StartupProbe, container.LivenessProbe, container.ReadinessProbe} {
		c.await(p, probe.HTTPGet.Port.StrVal, probe.HTTPGet.Path, "")
	}
}
