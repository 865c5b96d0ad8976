package config_test

import (
	"fmt"
	"log"

	"github.com/spf13/pflag"

	"github.com/vennstream/venn/config"
)

func ExampleApply() {
	flags := pflag.NewFlagSet("broker", pflag.ContinueOnError)
	data := flags.String("data", "", "folder for the streams")
	var window config.Duration
	flags.Var(&window, "window", "how long batches stay in the stream")
	if err := flags.Parse([]string{"--data", "from-flag"}); err != nil {
		log.Fatal(err)
	}

	err := config.Apply(flags, config.Sources{
		Command: "broker",
		Environ: []string{"VENN_DATA=from-variable", "VENN_WINDOW=30d"},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(*data, window)
	// Output: from-flag 30d
}
