import { build, ensureInstalled } from "./ensure.js";

ensureInstalled();
build();
