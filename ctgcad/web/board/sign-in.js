// The sign-in form, which also changes a password.
import { fill, html } from "../shared/dom.js";
import { ask } from "./server.js";

function field(text, name, attributes) {
  return html("label", {}, text, html("input", { name, required: true, maxlength: 200, ...attributes }));
}

export function signInForm(reason, onSignedIn) {
  const message = html("p", { class: "form-message", role: "alert" }, reason);
  const fresh = { type: "password", autocomplete: "new-password", minlength: 12 };
  const newPassword = html(
    "fieldset",
    { hidden: true, disabled: true },
    field("New password, of 12 characters or more", "new_password", fresh),
    field("New password again", "again", fresh),
  );
  const change = html("button", { type: "button", class: "link", click: askForNew }, "Change my password");
  const submit = html("button", { class: "button primary" }, "Sign in");
  const form = html(
    "form",
    { class: "panel sign-in", method: "post", submit: signIn },
    html("h1", {}, html("img", { src: "board/icon.svg", alt: "" }), "Ward board"),
    message,
    field("Username", "username", { autocomplete: "username", autocapitalize: "none", spellcheck: "false" }),
    field("Password", "password", { type: "password", autocomplete: "current-password" }),
    newPassword,
    submit,
    change,
  );

  function askForNew() {
    newPassword.hidden = newPassword.disabled = false;
    change.hidden = true;
    form.elements.new_password.focus();
  }

  async function signIn(event) {
    event.preventDefault();
    const { again, ...credentials } = Object.fromEntries(new FormData(form));
    if (again !== credentials.new_password) {
      fill(message, "The two new passwords differ.");
      return;
    }
    submit.disabled = true;
    try {
      onSignedIn(await ask("POST", "session", credentials));
    } catch (refusal) {
      fill(message, refusal.message);
      if (refusal.code === "new_password_needed") askForNew();
    } finally {
      submit.disabled = false;
    }
  }

  return form;
}
