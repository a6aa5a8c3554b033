namespace Plait.Tests.Dtls;

/// <summary>West and east, with a clock and a wire between them that carries their handshakes.</summary>
internal sealed class Ends(End west, End east) : IDisposable
{
    public Ends(string west, string east, string westDirection = "both", string eastDirection = "both")
        : this(new End(1, west, westDirection), new End(2, east, eastDirection)) { }

    public End West { get; private set; } = west;

    public End East { get; private set; } = east;

    public TimeSpan Now { get; set; } = TimeSpan.FromDays(400);

    public Func<byte[], bool> IsLost { get; set; } = _ => false;

    /// <summary>What the wire makes of each datagram that it does not lose.</summary>
    public Func<byte[], IEnumerable<byte[]>> Mangle { get; set; } = datagram => [datagram];

    public Ends Wait(double seconds)
    {
        for (TimeSpan end = Now + TimeSpan.FromSeconds(seconds); Now < end; Now += TimeSpan.FromMilliseconds(10))
        {
            Carry(West, East);
            Carry(East, West);
        }

        return this;
    }

    /// <summary>Puts a node that has just started in the place of one of the two.</summary>
    public Ends Restart(End old, End next)
    {
        if (old == West)
            West = next;
        else
            East = next;
        old.Dispose();
        return this;
    }

    public void Dispose()
    {
        West.Dispose();
        East.Dispose();
    }

    private void Carry(End near, End far)
    {
        near.Run(Now);
        (ushort Port, byte[] Bytes)[] sent = [.. near.Outbox.Where(datagram => !IsLost(datagram.Bytes))];
        near.Outbox.Clear();
        foreach ((ushort port, byte[] bytes) in sent)
        {
            foreach (byte[] datagram in Mangle(bytes))
                far.Hear(port, datagram, Now);
        }
    }
}
