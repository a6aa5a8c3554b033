namespace Plait.Capture.Audit;

/// <summary>
/// Tells a packet that was captured again from a duplicate, where a capture does not say which interface saw it.
/// The bytes are the same in both cases. But the interfaces on a member's way see every packet, one right after
/// the other. So if most numbers are promptly seen twice, it takes a third sighting to make a duplicate.
/// </summary>
/// <param name="crossing">How soon a sighting must follow the one before to be prompt, in nanoseconds.</param>
internal sealed class Sightings(long crossing)
{
    private const int Remembered = 256,
        MaxRepeats = 32;

    private readonly Recent[] _recent = new Recent[Remembered];

    // The second sightings of numbers, then the third, and so on.
    private readonly List<Repeats> _repeats = [];
    private long _numbers;

    /// <summary>
    /// Takes the packet if its number was seen lately. Otherwise the packet is the caller's to count.
    /// </summary>
    public bool TryTakeRepeat(uint number, in CapturedPacket packet)
    {
        ref Recent recent = ref _recent[number % Remembered];
        long now = packet.Time ?? 0;
        if (recent.Number != number || recent.Times is 0 or > MaxRepeats)
        {
            recent = new Recent(number, 1, now);
            _numbers++;
            return false;
        }

        if (_repeats.Count < recent.Times)
            _repeats.Add(new Repeats());
        Repeats repeats = _repeats[recent.Times - 1];
        repeats.Packets.Add(packet.Number);
        if (Int128.Abs((Int128)now - recent.Time) <= crossing)
            repeats.Prompt++;
        recent = new Recent(number, recent.Times + 1, now);
        return true;
    }

    /// <summary>The second sightings, if they are taken for the capture's doing.</summary>
    public Evidence? Recaptured => Interfaces > 1 ? _repeats[0].Packets : null;

    /// <summary>The first sighting of each true duplicate.</summary>
    public IEnumerable<Evidence> Duplicates =>
        _repeats.Where((_, index) => (index + 1) % Interfaces == 0).Select(repeats => repeats.Packets);

    private int Interfaces => 1 + _repeats.TakeWhile(repeats => repeats.Prompt * 2 > _numbers).Count();

    private readonly record struct Recent(uint Number, int Times, long Time);

    private sealed class Repeats
    {
        public Evidence Packets { get; } = new();

        public long Prompt { get; set; }
    }
}
