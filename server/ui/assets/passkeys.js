// A passkey form stays hidden unless the browser can do its part: ask the authenticator, and post its answer.

async function askAuthenticator(form) {
  const response = await fetch(`${form.action}/options`, { method: "POST" });
  const options = await response.json();
  if (options.error?.code === "reauthentication_required") return location.assign(form.dataset.reauthenticate);
  if (!response.ok) throw new Error(options.error.message);

  const credential = options.user
    ? await navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options) })
    : await navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options) });
  form.elements.credential.value = JSON.stringify(credential);
  form.submit();
}

if (globalThis.PublicKeyCredential?.parseRequestOptionsFromJSON) {
  for (const form of document.querySelectorAll("form[data-passkey]")) {
    const notice = form.querySelector("[role=alert]");
    form.hidden = false;
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      notice.hidden = true;
      askAuthenticator(form).catch(() => {
        notice.hidden = false;
      });
    });
  }
}
