//go:build unix

package integration

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/keyauthority"
)

// natsConfigVariable makes the test binary an outside nats-server.
const natsConfigVariable = "INTEGRATION_NATS_CONFIG"

// natsAdvertiseVariable is the address that it gives the others of its cluster.
const natsAdvertiseVariable = "INTEGRATION_NATS_ADVERTISE"

var binDir string

func TestMain(m *testing.M) {
	if path := os.Getenv(natsConfigVariable); path != "" {
		fmt.Fprintln(os.Stderr, serveNATS(path))
		os.Exit(1)
	}
	var err error
	if binDir, err = os.MkdirTemp("", "venn-bin-*"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binDir)
	m.Run()
}

func serveNATS(path string) error {
	opts, err := natsserver.ProcessConfigFile(path)
	if err != nil {
		return err
	}
	opts.Cluster.NoAdvertise = true                           // clients must keep to the test's proxies
	opts.Cluster.Advertise = os.Getenv(natsAdvertiseVariable) // and so must the other servers
	s, err := natsserver.NewServer(opts)
	if err != nil {
		return err
	}
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
	return nil
}

var vennBinary = sync.OnceValues(func() (string, error) {
	path := filepath.Join(binDir, "venn")
	if out, err := exec.Command("go", "build", "-o", path, "../cmd/venn").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return path, nil
})

// process is a command that can be killed and started again. Its output goes
// to name.out and name.log in the world's folder.
type process struct {
	w    *world
	name string
	args []string
	env  []string

	mu     sync.Mutex
	cmd    *exec.Cmd
	exited chan struct{}
}

func (w *world) venn(name string, args ...string) *process {
	w.Helper()
	return w.spawn(&process{name: name, args: append([]string{must(vennBinary())(w)}, args...)})
}

// outsideNATS starts a server on the configuration that the authority writes.
func (w *world) outsideNATS(opts keyauthority.NATSOptions, env ...string) *process {
	opts.DataDir = w.path(opts.Name)
	path := w.path(opts.Name + ".conf")
	w.ok(os.WriteFile(path, []byte(must(w.authority.NATSConfig(opts))(w)), 0o600))
	return w.natsOn(opts.Name, path, env...)
}

func (w *world) natsOn(name, configPath string, env ...string) *process {
	return w.spawn(&process{name: name, args: []string{must(os.Executable())(w)}, env: append(env, natsConfigVariable+"="+configPath)})
}

func (w *world) brokerProcess(listen string, flags ...string) *process {
	return w.venn("broker", append([]string{"broker", "--key", w.key(subject.Operator), "--data", w.path("data"), "--listen", listen}, flags...)...)
}

func (w *world) spawn(p *process) *process {
	p.w = w
	p.start()
	w.Cleanup(func() {
		if p.kill(); w.Failed() && !p.wait().Success() {
			log, _ := os.ReadFile(w.path(p.name + ".log"))
			w.Logf("the end of %s's log:\n%s", p.name, log[max(0, len(log)-1500):])
		}
	})
	return p
}

func (p *process) start() {
	open := func(suffix string) *os.File {
		return must(os.OpenFile(p.w.path(p.name+suffix), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600))(p.w)
	}
	stdout, stderr := open(".out"), open(".log")
	defer stdout.Close()
	defer stderr.Close()
	cmd, exited := exec.Command(p.args[0], p.args[1:]...), make(chan struct{})
	cmd.Stdout, cmd.Stderr, cmd.Env = stdout, stderr, append(os.Environ(), p.env...)
	p.w.ok(cmd.Start())
	go func() {
		_ = cmd.Wait() // callers read ProcessState
		close(exited)
	}()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cmd, p.exited = cmd, exited
}

func (p *process) current() (*exec.Cmd, <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.cmd, p.exited
}

func (p *process) running() bool {
	_, exited := p.current()
	select {
	case <-exited:
		return false
	default:
		return true
	}
}

func (p *process) signal(s syscall.Signal) {
	cmd, _ := p.current()
	if err := cmd.Process.Signal(s); err != nil && !errors.Is(err, os.ErrProcessDone) {
		p.w.Error(err)
	}
}

func (p *process) wait() *os.ProcessState {
	p.w.Helper()
	cmd, exited := p.current()
	select {
	case <-exited:
	case <-time.After(10 * patience):
		p.w.Fatalf("%s does not end", p.name)
	}
	return cmd.ProcessState
}

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	p.wait()
}

// finish waits for a clean exit.
func (p *process) finish() {
	p.w.Helper()
	if state := p.wait(); !state.Success() {
		p.w.Fatalf("%s: %s", p.name, state)
	}
}

func (p *process) stop() {
	p.w.Helper()
	p.signal(syscall.SIGTERM)
	p.finish()
}

func (p *process) output() string { return string(must(os.ReadFile(p.w.path(p.name + ".out")))(p.w)) }

func (p *process) log() string { return string(must(os.ReadFile(p.w.path(p.name + ".log")))(p.w)) }

// idFile writes a CSV file with the column id.
func (w *world) idFile(name string, ids []string) string {
	path := w.path(name + ".csv")
	w.ok(os.WriteFile(path, []byte("id\n"+strings.Join(ids, "\n")+"\n"), 0o600))
	return path
}

func get(ctx context.Context, address, path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+path, nil)
	if err != nil {
		return "", err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return "", errors.New(response.Status)
	}
	return string(body), err
}

func (w *world) awaitReady(address string) {
	w.Helper()
	w.eventually(address+" is ready", func() bool {
		_, err := get(w.Context(), address, "/readyz")
		return err == nil
	})
}

// metric adds up the series whose name and labels match a pattern.
func (w *world) metric(address, pattern string) (sum float64) {
	w.Helper()
	page := must(get(w.Context(), address, "/metrics"))(w)
	for _, m := range regexp.MustCompile(`(?m)^`+pattern+`\S* (\S+)$`).FindAllStringSubmatch(page, -1) {
		sum += must(strconv.ParseFloat(m[1], 64))(w)
	}
	return sum
}
