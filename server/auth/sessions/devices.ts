import type { Queryable } from "../../database/call.ts";

export interface DeviceSession {
  id: string;
  method: string;
  client_address: string | null;
  user_agent: string | null;
  created_at: Date;
  expires_at: Date;
  is_current: boolean;
}

export async function listSessions(client: Queryable): Promise<DeviceSession[]> {
  return (await client.query("select * from postern_public.my_sessions()")).rows;
}
