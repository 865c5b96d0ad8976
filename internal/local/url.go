package local

// URL returns the broker's address.
func (d *Deployment) URL() string { return d.broker.URL() }
