import { join } from "node:path";
import { describeSdk } from "./sdk-cases";

describeSdk(join(__dirname, "../../node_modules"));
