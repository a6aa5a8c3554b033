using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>The tables of <c>plait show</c> for the tunnels' DTLS sessions, probes, circuit breakers and queues.</summary>
internal static class TunnelText
{
    public static void WriteDtls(ShowWriter show, IReadOnlyDictionary<string, TunnelStatus> tunnels)
    {
        List<(string Tunnel, DtlsStatus Dtls)> secured = Having(tunnels, tunnel => tunnel.Dtls);
        show.LongTable(
            secured.SelectMany(row => row.Dtls.Sessions, (row, session) => (row.Tunnel, Session: session)),
            ["SESSION", "DIRECTION", "ADDRESS", "PEER", "SUITE", "AGE", "RENEWS IN", "EXPIRES", "KEY"],
            row => SessionRow(row.Tunnel, row.Session)
        );
        show.LongTable(
            secured.Where(row => row.Dtls.LastFailure is not null),
            ["HANDSHAKES OF", "FINISHED", "FAILED", "LAST", "WHY"],
            row => FailureRow(row.Tunnel, row.Dtls)
        );
    }

    public static void WriteOam(ShowWriter show, IReadOnlyDictionary<string, TunnelStatus> tunnels)
    {
        show.LongTable(
            Having(tunnels, tunnel => tunnel.Probe),
            ["PROBES OF", "STATE", "PORTS", "DEAD", "LOSSY", "MOVES", "ROUND TRIP"],
            row => ProbeRow(row.Tunnel, row.Part)
        );
        show.LongTable(
            Having(tunnels, tunnel => tunnel.Breaker),
            ["BREAKER OF", "STATE", "LOSS", "CONGESTED PERIODS", "TRIPS"],
            row => BreakerRow(row.Tunnel, row.Part)
        );
    }

    public static void WriteQueues(ShowWriter show, IReadOnlyDictionary<string, TunnelStatus> tunnels) =>
        show.LongTable(
            Having(tunnels, tunnel => tunnel.Queue),
            ["QUEUE OF", "RATE", "BYTES", "DELAY", "MARKED", "DROPPED"],
            row => QueueRow(row.Tunnel, row.Part)
        );

    private static object?[] SessionRow(string tunnel, DtlsSessionStatus session) =>
        [
            tunnel,
            session.Direction,
            session.Address,
            session.Peer,
            session.Suite,
            ShowWriter.Seconds(session.AgeS),
            ShowWriter.Seconds(session.RenewsInS),
            session.Expires is { } date ? $"{date:s}Z" : null,
            KeyCell(session),
        ];

    private static string? KeyCell(DtlsSessionStatus session) =>
        session switch
        {
            { PskDropped: true } => "dropped",
            { PskFile: { } file } => $"{session.PskPlace}: {file}",
            _ => null,
        };

    private static object?[] FailureRow(string tunnel, DtlsStatus dtls) =>
        [tunnel, dtls.Handshakes, dtls.Failures, $"{dtls.LastFailureAgeS}s ago", dtls.LastFailure];

    private static object?[] ProbeRow(string tunnel, ProbeStatus probe) =>
        [tunnel, probe.State, probe.Ports, probe.Dead.Count, probe.Lossy.Count, probe.Moves, $"{probe.RoundTripUs}us"];

    private static object?[] BreakerRow(string tunnel, BreakerStatus breaker) =>
        [tunnel, breaker.State, $"{breaker.Loss * 100:0.#}%", breaker.CongestedPeriods, breaker.Trips];

    private static object?[] QueueRow(string tunnel, QueueStatus queue) =>
        [tunnel, $"{queue.Rate / 1e6:0.######}Mbit", queue.Bytes, $"{queue.DelayUs}us", queue.Marked, queue.Dropped];

    /// <summary>The tunnels that have this part, each with it.</summary>
    private static List<(string Tunnel, T Part)> Having<T>(
        IReadOnlyDictionary<string, TunnelStatus> tunnels,
        Func<TunnelStatus, T?> partOf
    )
        where T : class
    {
        List<(string, T)> rows = [];
        foreach ((string name, TunnelStatus tunnel) in tunnels)
        {
            if (partOf(tunnel) is { } part)
                rows.Add((name, part));
        }

        return rows;
    }
}
