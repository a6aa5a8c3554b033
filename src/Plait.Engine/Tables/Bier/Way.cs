using Plait.Model.Status;

namespace Plait.Engine.Tables.Bier;

/// <summary>The equal-cost neighbors that a bit may go to, and why. With none, why it can go nowhere.</summary>
internal sealed record Way(BiftSource Source, BierNeighbor[] Neighbors, string Reason)
{
    /// <summary>For a bit that the file does not mention.</summary>
    public static Way Unknown { get; } = new(BiftSource.None, [], "");

    public bool Works => Array.Exists(Neighbors, neighbor => neighbor.Tunnel.IsUp);

    /// <summary>Whether it works by a neighbor that has answered its probes, or that has none.</summary>
    public bool IsSure => Array.Exists(Neighbors, neighbor => neighbor.Tunnel is { IsUp: true, IsUnanswered: false });

    /// <summary>The least penalty of the neighbors that are up.</summary>
    public int Penalty =>
        Neighbors
            .Where(neighbor => neighbor.Tunnel.IsUp)
            .Select(neighbor => neighbor.Tunnel.Penalty)
            .DefaultIfEmpty(int.MaxValue)
            .Min();

    public bool HasNeighborsOf(Way other) => Neighbors.AsSpan().SequenceEqual(other.Neighbors);

    public bool Equals(Way? other) =>
        other is not null && Source == other.Source && Reason == other.Reason && HasNeighborsOf(other);

    public override int GetHashCode()
    {
        var hash = default(HashCode);
        hash.Add(Reason);
        foreach (BierNeighbor neighbor in Neighbors)
            hash.Add(neighbor);
        return hash.ToHashCode();
    }
}
