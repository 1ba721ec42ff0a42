// Adds dropping, upload progress, and errors that keep the chosen files. The form works without it.
const form = document.getElementById("upload");
const inputs = [...form.querySelectorAll("input[type=file]")];
const problem = document.getElementById("problem");
const sending = document.getElementById("sending");
const bar = sending.querySelector("progress");
const status = sending.querySelector("[role=status]");

function fill(input, files) {
  const transfer = new DataTransfer();
  for (const file of files) transfer.items.add(file);
  input.files = transfer.files;
}

// Several files fill both places, unless they were meant for the second and the first is taken.
function place(files, input) {
  if (files.length > 1 && (input !== inputs[1] || !inputs[0].files.length)) {
    fill(inputs[0], files.slice(0, 1));
    fill(inputs[1], files.slice(1));
  } else {
    fill(input ?? inputs.find((each) => !each.files.length) ?? inputs[1], files);
  }
  problem.hidden = true;
}

for (const input of inputs) input.addEventListener("change", () => place([...input.files], input));

document.addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  form.classList.add("dragging");
});
document.addEventListener("dragleave", () => form.classList.remove("dragging"));
document.addEventListener("drop", (event) => {
  form.classList.remove("dragging");
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  place([...event.dataTransfer.files], event.target.closest(".drop")?.querySelector("input"));
});

function setBusy(busy) {
  sending.hidden = !busy;
  for (const button of form.querySelectorAll("button")) button.disabled = busy;
}

function fail(message) {
  setBusy(false);
  problem.textContent = message;
  problem.hidden = false;
  problem.focus();
}

function post(action) {
  const next = Object.assign(document.createElement("form"), { method: "post", action });
  document.body.append(next);
  next.submit();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const request = new XMLHttpRequest(); // fetch cannot report an upload's progress.
  request.open("POST", form.action);
  request.setRequestHeader("Accept", "application/json");
  request.responseType = "json";
  request.upload.onprogress = ({ loaded, total }) => Object.assign(bar, { max: total, value: loaded });
  request.upload.onload = () => {
    bar.removeAttribute("value");
    status.textContent = "Reading the files";
  };
  request.onerror = () =>
    fail("The upload broke off. Check that the service is running and the files are within its size limit, then choose them again.");
  request.onload = () => {
    const answer = request.response ?? {};
    if (answer.location) location.assign(answer.location);
    else if (answer.post) post(answer.post);
    else fail(answer.detail ?? `The service answered with status ${request.status}.`);
  };
  request.send(new FormData(form, event.submitter));
  problem.hidden = true;
  status.textContent = "Uploading";
  setBusy(true);
});

addEventListener("pageshow", () => setBusy(false));
