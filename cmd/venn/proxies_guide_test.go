//go:build unix

package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/internal/faulttest"
)

// hiddenLoopback is 127.0.0.1 to the C library, with no look-up. Go takes it for a name, and so uses the proxy.
const hiddenLoopback = "127.1"

const nginxConfig = `daemon off;
master_process off;
pid nginx.pid;
events {}
http {
  access_log nginx.access;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  server {
    listen %s ssl;
    ssl_certificate %s;
    ssl_certificate_key %s;
    %s
  }
}
`

const tinyproxyConfig = `Listen 127.0.0.1
Port %s
ConnectPort %s
BasicAuth clinic hunter2
LogFile "tinyproxy.log"
LogLevel Connect
`

func (d *desk) freeAddress() (address, port string) {
	address, err := freeAddress()
	check(d.T, err)
	return address, strings.TrimPrefix(address, "127.0.0.1:")
}

// daemon runs a program for the rest of the test, and returns once it listens.
func (d *desk) daemon(address, name string, args ...string) {
	cmd := d.command(name, args...)
	cmd.Stderr = d.Output()
	check(d.T, cmd.Start())
	d.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			conn.Close()
			return
		}
	}
	d.Fatalf("%s does not listen", name)
}

// The broker is behind nginx, set up as the guide to proxies says, and the clinic behind tinyproxy.
func TestTrainingGuideThroughRealProxies(t *testing.T) {
	for _, program := range []string{"nginx", "tinyproxy"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip(program, "is not installed")
		}
	}
	d := newDesk(t)
	g, checkRows := d.trainingGuideOnSamples()
	websocket, _ := d.freeAddress()
	ingress, ingressPort := d.freeAddress()
	proxy, proxyPort := d.freeAddress()
	certificate := faulttest.NewCertificate(t, "ingress", hiddenLoopback)

	page, err := os.ReadFile("../../docs/proxies.md")
	check(t, err)
	location := regexp.MustCompile("(?s)```nginx\n(.*?)```").FindStringSubmatch(string(page))[1]
	location = strings.ReplaceAll(location, "127.0.0.1:4280", websocket)
	d.write("nginx.conf", fmt.Sprintf(nginxConfig, ingress, certificate.File, certificate.KeyFile, location))
	d.daemon(ingress, "nginx", "-p", d.dir, "-c", "nginx.conf", "-e", "stderr")
	d.write("tinyproxy.conf", fmt.Sprintf(tinyproxyConfig, proxyPort, ingressPort))
	d.daemon(proxy, "tinyproxy", "-d", "-c", "tinyproxy.conf")
	useProxy := func(password string) {
		url := "http://clinic:" + password + "@" + proxy
		d.env = append(d.env, "HTTPS_PROXY="+url, "https_proxy="+url, "NO_PROXY=", "no_proxy=")
	}

	where := fmt.Sprintf("--url wss://%s/venn --tls-ca %s", ingress, certificate.File)
	outside := "wss://" + hiddenLoopback + ":" + ingressPort + "/venn"
	g.script = regexp.MustCompile(`--url nats://\S+`).ReplaceAllLiteralString(g.script, where)
	g.script = strings.NewReplacer(
		"--data data", "--data data --listen-ws "+websocket,
		"venn join study.invite", "venn relocate ../clinic/clinic.invite --url "+outside+"\nvenn join study.invite",
	).Replace(g.script)
	useProxy("hunter2")
	d.follow(g)
	checkRows()
	d.mentions(d.read("tinyproxy.log"), "CONNECT "+hiddenLoopback+":"+ingressPort)
	d.mentions(d.read("nginx.access"), `"GET /venn HTTP/1.1" 101`)

	status := func(url string) string {
		_, stderr := d.venn(1, "status", "--key", "clinic/clinic.key", "--url", url, "--timeout", "1ms")
		return stderr
	}
	d.mentions(status(outside), "a web server there answers 502")
	d.mentions(status("wss://"+hiddenLoopback+":"+proxyPort), "does not allow a tunnel")
	useProxy("wrong")
	d.mentions(status(outside), "does not accept the user name and password")
}
