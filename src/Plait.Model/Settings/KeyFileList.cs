using System.Collections.Immutable;

namespace Plait.Model.Settings;

/// <summary>The files of <c>psk-file</c>, the preferred one first. Lists with the same paths are equal.</summary>
internal sealed record KeyFileList(ImmutableArray<string> Paths)
{
    /// <summary>A sender may need a handshake for each key, and all of them must fit in a few seconds.</summary>
    public const int MaxFiles = 4;

    public bool Equals(KeyFileList? other) => other is not null && Paths.SequenceEqual(other.Paths);

    public override int GetHashCode() => Paths.Aggregate(0, HashCode.Combine);

    public override string ToString() => Paths is [var only] ? only : SettingsText.Word(Paths);
}
