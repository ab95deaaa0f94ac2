package config

import (
	"errors"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// Z.AI serves both formats from one host, under these paths.
const (
	zaiMessagesPath = "/api/anthropic"
	zaiCodingPath   = "/api/coding/paas/v4"
	zaiChatPath     = "/api/paas/v4"
)

var defaultBaseURLs = map[ProviderType]string{
	Anthropic: "https://api.anthropic.com",
	ZAI:       "https://api.z.ai" + zaiMessagesPath,
	OpenAI:    "https://api.openai.com/v1",
}

// zaiChinaURL is Z.AI's own API too, under its name in China.
const zaiChinaURL = "https://open.bigmodel.cn"

// Official reports whether all of the provider's URLs are on the hosts of
// Anthropic, OpenAI or Z.AI, and none on a compatible server or a proxy.
func (p *Provider) Official() bool { return officialURL(p.MessagesURL) && officialURL(p.ChatURL) }

func officialURL(address string) bool {
	host := hostOf(address)
	for _, base := range defaultBaseURLs {
		if host == hostOf(base) {
			return true
		}
	}
	return address == "" || host == hostOf(zaiChinaURL)
}

func hostOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return u.Hostname()
}

var hostName = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*\.?$`)

func portNumber(text string) (int, error) { return whole(0, 65535)(text) }

func listenHost(text string) (string, error) {
	host := strings.Trim(text, "[]")
	if _, err := netip.ParseAddr(host); err != nil && !hostName.MatchString(host) {
		return "", errors.New("must be an IP address or a host name, without a port")
	}
	return host, nil
}

// listenAddress parses host:port. A port alone stays on loopback.
func listenAddress(text string) (string, error) {
	if !strings.Contains(text, ":") {
		text = "127.0.0.1:" + text
	}
	host, portText, err := net.SplitHostPort(text)
	if err == nil && host != "" {
		_, err = listenHost(host)
	}
	port, badPort := portNumber(portText)
	if err != nil || badPort != nil {
		return "", errors.New("must be host:port, as in 127.0.0.1:18765, with a port up to 65535")
	}
	return net.JoinHostPort(host, strconv.Itoa(port)), nil
}

// baseURL parses a provider's URL, less any trailing slash or endpoint.
func baseURL(text string) (string, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil, u.Scheme != "http" && u.Scheme != "https", u.Hostname() == "", strings.Contains(text, " "):
		return "", errors.New("must be a URL that starts with https:// or http://")
	case u.User != nil, u.RawQuery != "", u.Fragment != "":
		return "", errors.New("must hold no user, query or fragment; a credential goes under keys")
	}
	path := strings.TrimRight(u.EscapedPath(), "/")
	path = strings.TrimSuffix(strings.TrimSuffix(path, "/v1/messages"), "/chat/completions")
	return u.Scheme + "://" + strings.ToLower(u.Host) + strings.TrimRight(path, "/"), nil
}

// endpoints returns what precedes /v1/messages and /chat/completions.
func endpoints(t ProviderType, base string) (messages, chat string) {
	if t == OpenAI {
		return "", base
	}
	// OpenAI's habit of ending on /v1 would double it here.
	base = strings.TrimSuffix(base, "/v1")
	if t == Anthropic {
		return base, ""
	}
	if base == "https://api.z.ai" || base == zaiChinaURL {
		base += zaiMessagesPath
	}
	if root, ok := strings.CutSuffix(base, zaiMessagesPath); ok {
		return base, root + zaiCodingPath
	}
	for _, path := range []string{zaiCodingPath, zaiChatPath} {
		if root, ok := strings.CutSuffix(base, path); ok {
			return root + zaiMessagesPath, base
		}
	}
	return base, base + "/v1"
}

// retarget applies GLM_TARGET_HOST: a URL replaces base, and a host its host.
func retarget(base, target string) (string, error) {
	if !strings.Contains(target, "://") {
		target = "https://" + strings.TrimRight(target, "/")
		if u, err := url.Parse(base); err == nil && strings.Count(target, "/") == 2 {
			target += u.EscapedPath()
		}
	}
	moved, err := baseURL(target)
	if err != nil {
		return "", errors.New("must be a host such as api.z.ai, or a URL with no user or query")
	}
	return moved, nil
}
