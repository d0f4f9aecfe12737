"""The pages that the Help buttons open."""

import re
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit

import pytest
from qgis.core import QgsApplication


def is_there(url):
    parts = urlsplit(url)
    path = Path(unquote(parts.path))
    return path.is_file() and (not parts.fragment or f'id="{parts.fragment}"' in path.read_text())


@pytest.mark.smoke
def test_every_help_button_opens_a_local_page_whose_links_and_pictures_are_there():
    algorithms = QgsApplication.processingRegistry().providerById("geosmooth").algorithms()
    urls = {algorithm.helpUrl() for algorithm in algorithms}
    pages = list(Path(unquote(urlsplit(min(urls)).path)).parent.glob("*.html"))
    for page in pages:
        targets = re.findall(r'(?:href|src)="(?!http)([^"]+)"', page.read_text())
        urls |= {urljoin(page.as_uri(), target) for target in targets}

    assert len(pages) > 10 and any(url.endswith(".png") for url in urls)
    assert [url for url in urls if not (url.startswith("file:") and is_there(url))] == []


def test_code_keeps_its_place_and_its_signs():
    url = QgsApplication.processingRegistry().algorithmById("geosmooth:kriging").helpUrl()
    page = Path(unquote(urlsplit(url).path)).read_text()

    assert "<pre>geosmooth map sample_data/" in page
    assert re.search(r"<code>gaussian</code>.{0,40}<code>exp\(-h²\)</code>", page, re.DOTALL)
