"""Opening the dashboard, where there is a screen to open it on."""

import os
import sys
import threading
import webbrowser


def open_in_browser(url: str) -> bool:
    """Ask a browser to open `url`, and do not wait. False if there is no screen or browser."""
    # Without a screen the standard library would start a text browser on top of the run's output.
    has_screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if not has_screen and sys.platform not in ("darwin", "win32"):
        return False
    try:
        browser = webbrowser.get()
    except webbrowser.Error:
        return False
    threading.Thread(target=browser.open, args=(url,), daemon=True).start()
    return True
