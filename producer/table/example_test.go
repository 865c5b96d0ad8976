package table_test

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/vennstream/venn/producer/table"
)

func Example() {
	export := "Customers\r\n\r\nName;ID\r\nZoë;007\r\n=1+1;1234567890123456789\r\n"
	r, err := table.NewReader(strings.NewReader(export), table.Options{Columns: []string{"id"}})
	if err != nil {
		log.Fatal(err)
	}
	at, err := r.Find("id", "name")
	if err != nil {
		log.Fatal(err)
	}
	w, err := table.NewWriter(os.Stdout, []string{"id", "name"}, table.WriterOptions{Escape: true})
	if err != nil {
		log.Fatal(err)
	}
	for row, err := range r.Rows() {
		if err == nil {
			err = w.Write([]string{row.Cells[at[0]], row.Cells[at[1]]})
		}
		if err != nil {
			log.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Info())
	// Output:
	// id,name
	// 007,Zoë
	// 1234567890123456789,'=1+1
	// csv, utf-8, separator semicolon, header on line 3
}
