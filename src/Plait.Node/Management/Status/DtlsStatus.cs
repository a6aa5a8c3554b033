using System.Text.Json;
using Plait.Dtls;
using Plait.Dtls.Records;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Writes a tunnel's <c>dtls</c> into <c>plait show --json</c>.</summary>
internal static class DtlsStatus
{
    public static void Write(Utf8JsonWriter json, SecureTunnel secure)
    {
        json.WriteStartObject("dtls");
        json.WriteNumber("handshakes", secure.Finished);
        json.WriteNumber("failures", secure.Failed);
        if (secure.LastFailure is { } why)
        {
            json.WriteString("last-failure", why);
            json.WriteNumber("last-failure-age-s", (long)(Clock.Now - secure.LastFailureAt).TotalSeconds);
        }

        json.WriteStartArray("sessions");
        if (secure.Outbound is { } own)
            Write(json, own, secure.Tunnel.Settings.Remote.Address, secure.RenewsAt);
        foreach ((Address peer, Inbound inbound) in secure.Inbound)
            Write(json, inbound.Current, peer, renewsAt: null);
        json.WriteEndArray();
        json.WriteEndObject();
    }

    private static void Write(Utf8JsonWriter json, Session session, Address address, TimeSpan? renewsAt)
    {
        TimeSpan age = Clock.Now - session.StartedAt;
        json.WriteStartObject();
        json.WriteString("direction", renewsAt is null ? "receive" : "send");
        json.WriteString("address", address.ToString());
        json.WriteString("peer", session.Peer);
        json.WriteString("suite", session.Suite);
        json.WriteNumber("age-s", (long)age.TotalSeconds);
        if (renewsAt is { } due)
            json.WriteNumber("renews-in-s", due > Clock.Now ? (long)(due - Clock.Now).TotalSeconds : 0);
        if (new[] { session.EndsAt, session.RetiresAt }.Min() - Clock.Now is { } valid)
            json.WriteString(
                "expires",
                valid < DateTime.MaxValue - DateTime.UtcNow
                    ? $"{DateTime.UtcNow + valid:yyyy-MM-dd'T'HH:mm:ss'Z'}"
                    : "9999-12-31T23:59:59Z"
            );
        json.WriteEndObject();
    }
}
