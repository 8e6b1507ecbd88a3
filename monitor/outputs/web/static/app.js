"use strict";

let current = null;

function pageAt(address) {
  const [path, query = ""] = address.replace(/^#\/?/, "").split("?");
  if (path === "stations") return stationsPage();
  if (path === "figures" && IS_REPORT) return figuresPage();
  if (path.startsWith("event/")) return eventPage(new URLSearchParams(`id=${path.slice(6)}`).get("id"));
  overview().filters.read(query);
  return overview();
}

function navigate() {
  if (!store.region) return;
  document.getElementById("to-events").href = overview().filters.link;
  const page = pageAt(location.hash);
  if (page === overview()) document.getElementById("to-events").href = "#/";
  if (page !== current) {
    current = page;
    document.getElementById("page").replaceChildren(page.element);
    scrollTo(0, 0);
  }
  page.update(true);
  showHeader();
}

function pulse() {
  if (store.failure) return ["bad", "No answer from the server"];
  if (IS_REPORT) return ["pending", `Report of ${clock(store.report.made).slice(0, 16)}`];
  if (!store.health) return ["pending", "Archive"];
  if (!isLive()) return [store.health.daemon === "stopped" ? "pending" : "bad", `Daemon ${store.health.daemon}`];
  const { stations } = store.health, live = stations.filter((station) => station.state === "live").length;
  return [live === stations.length ? "good" : live >= 2 ? "warn" : "bad", `${live} of ${stations.length} stations live`];
}

function showHeader() {
  const byId = (id) => document.getElementById(id), [tone, text] = pulse();
  byId("pulse").className = `dot ${tone}`;
  if (byId("pulse").textContent !== text) byId("pulse").textContent = text;
  if (!current) return;
  const { name, simulated } = store.region;
  document.title = [current.title, name, "vlfe-monitor"].filter(Boolean).join(" · ");
  byId("region").textContent = name;
  byId("simulated").hidden = !simulated;
  byId("to-figures").hidden = !IS_REPORT;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.id === `to-${current.tab}` ? "page" : null;
}

async function poll() {
  if (!IS_REPORT && document.hidden && current) return void setTimeout(poll, POLL_MS);
  let changed = false;
  try {
    changed = await store.update();
    store.failure = null;
  } catch (error) {
    store.failure = error;
    if (!current) document.getElementById("page").replaceChildren(el("p.empty", {}, error.message));
  }
  if (!IS_REPORT) setTimeout(poll, POLL_MS);
  if (current) current.update(changed);
  else if (!store.failure) navigate();
  showHeader();
}

addEventListener("hashchange", navigate);
poll();
