namespace Plait.Tests.Dtls;

/// <summary>West and east, with a clock and a wire between them that carries their handshakes.</summary>
internal sealed class Ends(End west, End east) : IDisposable
{
    public Ends(string west, string east, string westDirection = "both", string eastDirection = "both")
        : this(new End(1, west, westDirection), new End(2, east, eastDirection)) { }

    public End West => west;

    public End East => east;

    public TimeSpan Now { get; set; } = TimeSpan.FromDays(400);

    public Func<byte[], bool> IsLost { get; set; } = _ => false;

    public Ends Wait(double seconds)
    {
        for (TimeSpan end = Now + TimeSpan.FromSeconds(seconds); Now < end; Now += TimeSpan.FromMilliseconds(10))
        {
            Carry(west, east);
            Carry(east, west);
        }

        return this;
    }

    public void Dispose()
    {
        west.Dispose();
        east.Dispose();
    }

    private void Carry(End near, End far)
    {
        near.Run(Now);
        (ushort Port, byte[] Bytes)[] sent = [.. near.Outbox.Where(datagram => !IsLost(datagram.Bytes))];
        near.Outbox.Clear();
        foreach ((ushort port, byte[] bytes) in sent)
            far.Hear(port, bytes, Now);
    }
}
