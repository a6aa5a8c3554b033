using Plait.Model.Settings;

namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// Notices a sender with no sequence numbers, which leaves the field at 0 (RFC 8964 section 4.2.1).
/// A real 0 comes once by each way, or twice if the network doubles it, and then other numbers follow.
/// </summary>
internal sealed class Numbering
{
    private const int MaxByOneWay = 2,
        MaxInAll = MaxByOneWay * ServiceSettings.MaxMembers;

    // The zeros since any other number: all of them, and those that came the same way as the first.
    private int _zeros,
        _byFirstWay;
    private (int Member, int Tunnel) _firstWay;

    public bool IsAbsent => _byFirstWay > MaxByOneWay || _zeros > MaxInAll;

    /// <summary>Notes a copy, and returns <see cref="IsAbsent"/>.</summary>
    public bool IsAbsentAfter(uint sequence, int member, int tunnel)
    {
        if (sequence != 0)
        {
            _zeros = 0;
            _byFirstWay = 0;
        }
        else if (!IsAbsent)
        {
            if (_zeros++ == 0)
                _firstWay = (member, tunnel);
            if (_firstWay == (member, tunnel))
                _byFirstWay++;
        }

        return IsAbsent;
    }
}
