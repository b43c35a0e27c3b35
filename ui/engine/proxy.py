"""QGIS's proxy, as the variables that pip and requests read."""

from __future__ import annotations

from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy


def proxy_variables() -> dict[str, str]:
    """The network manager is asked, because the settings' names differ between QGIS 3 and 4."""
    manager = QgsNetworkAccessManager()  # a thread's own would not know of a change in the options
    manager.setupDefaultProxyAndCache()
    proxy = manager.fallbackProxy()
    if manager.useSystemProxy() or not proxy.hostName():
        return {}  # the system's own proxy, which pip and requests find by themselves
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    url = f"{scheme}://{login}{proxy.hostName()}" + (f":{proxy.port()}" if proxy.port() else "")
    direct = ",".join(urlsplit(entry).hostname or entry for entry in manager.noProxyList())
    variables = {"http_proxy": url, "https_proxy": url, "no_proxy": direct}
    return {**variables, **{name.upper(): value for name, value in variables.items()}}
