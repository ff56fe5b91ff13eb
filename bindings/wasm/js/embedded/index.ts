/** The package, with its modules inside JavaScript files. */

import "./register.js";

export * from "../index.js";
