using Plait.Engine.Tables.DetNet;

namespace Plait.Tests.Engine.DetNet;

/// <summary>
/// A receiving edge with members from label 1000 on, and a clock in milliseconds that keeps the engine's deadlines.
/// </summary>
internal sealed class Receiver(string keys = "", int members = 3)
{
    private static readonly TimeSpan Start = TimeSpan.FromDays(400);

    public Rig Rig { get; } = new($"detnet:\n  flow: {{from: [{From(members)}], to: {{interface: red}}, {keys}}}");

    public Service Service => Rig.Fib.Services.All[0];

    public List<(int Id, double At)> Out { get; } = [];

    public int[] Ids => [.. Out.Select(delivery => delivery.Id)];

    public TimeSpan Now => Start + TimeSpan.FromMilliseconds(Time);

    private double Time { get; set; }

    /// <summary>A packet's id is its number, unless it is given another.</summary>
    public Receiver Take(int member, long sequence, int? id = null, int size = 4) =>
        Take(member, [.. Be32(sequence), .. Ip.V4.Udp(data: [.. new byte[size - 4], .. Be32(id ?? sequence)])]);

    public Receiver Take(int member, byte[] afterLabel, int ttl = 64)
    {
        Rig.Forwarder.Now = Now;
        Rig.From("a", [.. Label(1000 + member, ttl), .. afterLabel]);
        return Collect();
    }

    public Receiver TakeAll(int member, params IEnumerable<int> sequences) =>
        sequences.Aggregate(this, (_, sequence) => Take(member, sequence));

    public Receiver At(double time)
    {
        while (Rig.Forwarder.Deadline is { } due && (due - Start).TotalMilliseconds <= time)
        {
            (Rig.Forwarder.Now, Time) = (due, (due - Start).TotalMilliseconds);
            Rig.Forwarder.Expire();
            Rig.Flush();
            Collect();
        }

        Time = time;
        return this;
    }

    private static string From(int members) =>
        string.Join(", ", Enumerable.Range(1000, members).Select(label => $"{{label: {label}}}"));

    private Receiver Collect()
    {
        Out.AddRange(
            Rig.Delivered.Select(packet => (packet.Bytes[^4..].Aggregate(0, (id, next) => (id << 8) | next), Time))
        );
        Rig.Delivered.Clear();
        return this;
    }
}
