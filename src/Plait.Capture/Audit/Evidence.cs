namespace Plait.Capture.Audit;

/// <summary>How often something happened, and the first packets that show it.</summary>
internal sealed class Evidence
{
    public const int Kept = 10;

    private readonly List<long> _packets = [];

    public long Count { get; private set; }

    public IReadOnlyList<long> Packets => _packets;

    /// <summary>Whether there are packets besides those listed.</summary>
    public bool HasMore { get; private set; }

    public void Add(long packet, long count = 1)
    {
        Count += count;
        if (_packets.Count > 0 && _packets[^1] == packet)
            return;
        if (_packets.Count < Kept)
            _packets.Add(packet);
        else
            HasMore = true;
    }

    public void Add(Evidence other)
    {
        long[] packets = [.. _packets.Union(other._packets).Order()];
        Count += other.Count;
        HasMore |= other.HasMore || packets.Length > Kept;
        _packets.Clear();
        _packets.AddRange(packets.Take(Kept));
    }
}

/// <summary>A rule's evidence against a tunnel, or against one DetNet member in it.</summary>
internal sealed record Finding(
    Rule Rule,
    TunnelRecord Tunnel,
    Member? Member,
    Evidence Evidence,
    string? Detail = null
);
