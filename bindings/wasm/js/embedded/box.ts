/** The search box, with the modules inside JavaScript files. */

import "./register.js";

export * from "../box.js";
