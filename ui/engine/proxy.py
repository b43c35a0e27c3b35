"""QGIS's proxy, as the variables that pip and requests read."""

from __future__ import annotations

from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy


def proxy_variables() -> dict[str, str]:
    """The environment variables that send a child process through the proxy that is set in QGIS's options.

    There are none if QGIS has no proxy, or uses the system's, which pip and requests find by themselves. The network
    manager is asked instead of the settings, because the settings' names differ between QGIS 3 and 4.
    """
    manager = QgsNetworkAccessManager()  # a new one, because a thread's own would not know of a change in the options
    manager.setupDefaultProxyAndCache()
    proxy = manager.fallbackProxy()
    if manager.useSystemProxy() or not proxy.hostName():
        return {}
    url = _url_of(proxy)
    direct_hosts = ",".join(urlsplit(entry).hostname or entry for entry in manager.noProxyList())
    lower_case = {"http_proxy": url, "https_proxy": url, "no_proxy": direct_hosts}
    upper_case = {name.upper(): value for name, value in lower_case.items()}
    return lower_case | upper_case


def _url_of(proxy: QNetworkProxy) -> str:
    """The proxy as a URL, with its login if it has one."""
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    port = f":{proxy.port()}" if proxy.port() else ""
    return f"{scheme}://{login}{proxy.hostName()}{port}"
