// One process runs every file in turn, so that there is only ever one browser.
// internal/admin/dashboard's TestInChromium starts it, with the gateways that it needs.
import "./figures.test";
import "./session.test";
import "./requests.test";
import "./controls.test";
import "./routing.test";
import "./clients.test";
import "./polling.test";
import "./text.test";
import "./access.test";
