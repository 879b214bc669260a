// Shows the board to someone who is signed in, and the sign-in form to anyone else.
import { fill, html } from "../shared/dom.js";
import { Board } from "./board.js";
import { ask } from "./server.js";
import { signInForm } from "./sign-in.js";

const RETRY_AFTER_MS = 5000;
const app = document.getElementById("app");

function showBoard(session) {
  const board = new Board(session, showSignIn);
  fill(app, board.elements);
  board.start();
}

function showSignIn(reason) {
  document.title = "Sign in · Ward board";
  const form = signInForm(reason, showBoard);
  fill(app, form);
  form.elements.username.focus();
}

function begin() {
  ask("GET", "session").then(showBoard, (refusal) => {
    if (refusal.code === "not_signed_in") return showSignIn("");
    // A screen on a wall must come back by itself.
    fill(
      app,
      html("p", { class: "empty", role: "alert" }, "The ward board cannot reach its data, and keeps trying."),
    );
    setTimeout(begin, RETRY_AFTER_MS);
  });
}

begin();
