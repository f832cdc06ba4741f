import { ensureReady } from "./ensure.js";

ensureReady();
