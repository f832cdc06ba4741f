import { describe } from "vitest";
import { defaultSettings, laneNames } from "../../dist/membership/settings.js";
import { testFaultsOn } from "../processes/fault-stories.js";

describe.each(laneNames.filter((lane) => lane !== defaultSettings.ordering))("the %s lane", testFaultsOn);
