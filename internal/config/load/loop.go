package load

import (
	"cmp"
	"net"
	"net/netip"
	"net/url"
	"strings"
)

// refuseLoop rejects a provider's URL that leads back to the listener, where
// one request would call itself until it held every slot. Clients are told to
// export ANTHROPIC_BASE_URL, so the mistake is one ${…} away.
func (d *decoder) refuseLoop(field *node, address, listen string) {
	if address != "" && reaches(address, listen) {
		d.fail(field, "is this gateway's own address, so requests would go round in a loop; give the provider's URL")
	}
}

// reaches goes by the text alone: validation must not depend on DNS.
func reaches(address, listen string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	port := "80"
	if u.Scheme == "https" {
		port = "443"
	}
	port = strings.TrimLeft(cmp.Or(u.Port(), port), "0")   // port 0 becomes "", and matches nothing
	listenHost, listenPort, _ := net.SplitHostPort(listen) // listenAddress has checked it
	return port == listenPort && sameMachine(bareHost(u.Hostname()), bareHost(listenHost))
}

func bareHost(host string) string { return strings.ToLower(strings.TrimSuffix(host, ".")) }

func sameMachine(dialled, listening string) bool {
	to, at := addressOf(dialled), addressOf(listening)
	switch {
	case !to.IsValid() || !at.IsValid():
		return dialled == listening
	case dialled == "localhost" || to.IsUnspecified():
		return at.IsLoopback() || at.IsUnspecified()
	case at.IsUnspecified():
		return to.IsLoopback()
	}
	return to == at
}

// addressOf returns the zero Addr for a name that only DNS could resolve.
func addressOf(host string) netip.Addr {
	switch host {
	case "":
		return netip.IPv6Unspecified()
	case "localhost":
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	ip, _ := netip.ParseAddr(host)
	return ip.Unmap()
}
