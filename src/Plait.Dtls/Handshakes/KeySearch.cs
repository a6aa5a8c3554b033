using Plait.Dtls.Sessions;

namespace Plait.Dtls.Handshakes;

/// <summary>
/// A client's way through its shared keys, one handshake for each, until the server takes one. It goes by the keys and
/// not by their places, since a reload may change the list meanwhile.
/// </summary>
internal sealed class KeySearch
{
    private readonly List<SharedKey> _tried = [];

    public bool IsUnderWay => _tried.Count > 0;

    /// <summary>Whether a key was given up with no word from the server, which may have it after all.</summary>
    public bool HasMetSilence { get; private set; }

    /// <summary>The first key that has not been tried. Null if there is none, as with certificates.</summary>
    public SharedKey? Next(Credentials credentials) =>
        credentials.Keys.FirstOrDefault(key => !_tried.Exists(key.Matches));

    public bool HasOtherThan(SharedKey current, Credentials credentials) =>
        credentials.Keys.Any(key => !key.Matches(current) && !_tried.Exists(key.Matches));

    public void GiveUp(SharedKey key, bool wasRefused)
    {
        _tried.Add(key);
        HasMetSilence |= !wasRefused;
    }

    public void Restart()
    {
        _tried.Clear();
        HasMetSilence = false;
    }
}
