/** What one of the doctor's checks says. An error stops Postern or makes it unsafe, and a warning deserves a look. */
export interface Verdict {
  level: "ok" | "warning" | "error";
  message: string;
}

export const fine = (message: string): Verdict => ({ level: "ok", message });
export const warning = (message: string): Verdict => ({ level: "warning", message });
export const fault = (message: string): Verdict => ({ level: "error", message });
