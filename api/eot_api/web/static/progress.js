// Follows a running test, and reloads the page for its report.
const card = document.getElementById("waiting");
const bar = card.querySelector("progress");
const status = card.querySelector("[role=status]");

async function follow(pause) {
  let state = "The service is not answering. The test is kept; trying again.";
  try {
    const response = await fetch(card.dataset.progress, { headers: { Accept: "application/json" } });
    if (response.status === 401 || response.status === 404) return location.reload();
    if (response.ok) {
      const job = await response.json();
      if (job.ended) return location.reload();
      state = job.state;
      bar.max = job.replicates_total || 1;
      const done = job.replicates_done || (job.fit_done % 1) * bar.max;
      if (done) bar.value = done;
    }
  } catch {
    // No connection: the message above says so.
  }
  if (status.textContent !== state) status.textContent = state;
  setTimeout(follow, pause, Math.min(1.3 * pause, 1500));
}

follow(200);
