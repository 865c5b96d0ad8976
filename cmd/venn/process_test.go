package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"time"

	"github.com/vennstream/venn/keyauthority"
)

// patience bounds every wait for something that is expected to happen.
const patience = time.Minute

// process is venn in the background. It writes to NAME.out and NAME.log, and
// its standard input stays open.
type process struct {
	cmd   *exec.Cmd
	stdin io.Writer
	ended chan struct{}
}

func startProcess(dir string, env []string, name string, args ...string) (*process, error) {
	p := &process{cmd: exec.Command("venn", args...), ended: make(chan struct{})}
	stdout, err := os.Create(filepath.Join(dir, name+".out"))
	if err != nil {
		return nil, err
	}
	defer stdout.Close()
	stderr, err := os.Create(filepath.Join(dir, name+".log"))
	if err != nil {
		return nil, err
	}
	defer stderr.Close()
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = dir, env, stdout, stderr
	if p.stdin, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait() // wait reads the outcome from ProcessState
		close(p.ended)
	}()
	return p, nil
}

func (p *process) wait() (code int, _ error) {
	select {
	case <-p.ended:
		return p.cmd.ProcessState.ExitCode(), nil
	case <-time.After(patience):
		return 0, fmt.Errorf("%s is still running", p.cmd)
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.ended
}

// await waits for a file that fits the glob and matches the pattern, and
// returns the submatches.
func await(glob, pattern string) ([]string, error) {
	re, err := regexp.Compile("(?m)" + pattern)
	if err != nil {
		return nil, err
	}
	var text []byte
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		paths, err := filepath.Glob(glob)
		if err != nil {
			return nil, err
		}
		for _, path := range paths {
			text, _ = os.ReadFile(path) // what cannot be read is empty
			if match := re.FindStringSubmatch(string(text)); match != nil {
				return match, nil
			}
		}
	}
	return nil, fmt.Errorf("%s never matched %q; it holds\n%s", glob, pattern, text)
}

// startBroker serves dir/data with dir/ta/broker.key on a free port.
func startBroker(dir string, env []string) (_ *process, url string, _ error) {
	p, err := startProcess(dir, env, "broker", "broker", "--key", "ta/broker.key", "--data", "data", "--listen", "127.0.0.1:0")
	if err != nil {
		return nil, "", err
	}
	match, err := await(filepath.Join(dir, "broker.log"), `broker ready.* url=(\S+)`)
	if err != nil {
		p.kill()
		return nil, "", err
	}
	return p, match[1], nil
}

// deploy creates the authority dir/ta, writes dir/CLIENT.key for each client
// and starts a broker.
func deploy(dir string, env, clients []string) (_ *process, url string, _ error) {
	ta, err := keyauthority.Init(filepath.Join(dir, "ta"), keyauthority.Options{})
	for _, client := range clients {
		if err == nil {
			err = ta.Enroll(client, filepath.Join(dir, client+".key"))
		}
	}
	if err != nil {
		return nil, "", err
	}
	return startBroker(dir, env)
}
