import { defaultSettings } from "../../dist/membership/settings.js";
import { testFaultsOn } from "./fault-stories.js";

testFaultsOn(defaultSettings.ordering);
