import { execSync } from "node:child_process";

import { chromium } from "playwright-core";

/** Starts headless Chromium, with its own traffic off: $CHROMIUM, or `chromium` on the path. */
export function launch() {
  return chromium.launch({
    executablePath:
      process.env.CHROMIUM ?? execSync("command -v chromium", { encoding: "utf8" }).trim(),
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--disable-quic",
    ],
  });
}
