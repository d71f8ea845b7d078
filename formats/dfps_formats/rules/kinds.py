"""The words for kinds of bay and for bans, in the languages of cities that publish their curbs.

The patterns match text from `plain`. Words in languages other than English are model-translated.
"""

import unicodedata


def plain(text: str) -> str:
    """In lower case, without accents, and with single spaces for underscores and blanks."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("_", " "))
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def _any(words: str) -> str:
    """A pattern for any of these. `~` is a space or hyphen if any, and `*` more letters."""
    options = "|".join(words.split()).replace("~", "[ -]?").replace("*", r"\w*")
    return rf"(?<![^\W\d])(?:{options})(?![^\W\d])"


DISABLED = _any(
    """disab* handicap*(?:-accessible)? wheelchair blue~badge ada accessible dis acrod *behinder*
    pmr gig~gic inva(?:paik|lid|pys)* invalid[ei]* *gehandicapt* mindervalid* minusvalid* discapaci*
    movilidad~reducida rorelsehindr* handikap* niepelnospr* deficient* ztp"""
)
EV = _any(
    """evs? electri(?:c|que|co)s?(?:~(?:vehicle|car)s?)? (?:re)?charg(?:ing|er|e~point)s? recharge
    e~(?:auto|fahrzeug|lade|park)* elektr* lades(?:a|ae)ule* ladestation* sahkoauto* lataus*
    (?:op)?laad(?:paal|punt)* ladd* elbil* ricarica recarga"""
)
PERMIT = _any(
    """permits? residents? residential~(?:permit|only|parking~permit)s? rpp rpz *bewohner* anwohner*
    asukas* resident[ei]s? residentiel* riverains? vignette vergunning* bewoner* boende* beboer*"""
)
BAN = _any(
    """no~(?:stopping|standing|parking|waiting|loading|park|stop)
    (?:parking~)?(?:prohibit*|forbidden|bans?) (?:parking~)?not~(?:permitted|allowed)
    tow(?:~away|ing)? tan[ps] t?np ns nsat npat clearway (?:street~)?(?:clean(?:ing)?|sweep(?:ing)?)
    rush(?:~hours?)? peak~hours? restricted (?:double|single)~(?:yellow|red)(?:~lines?)?
    red~(?:route|curb|zone) *halte?verbot* parkverbot* *reinigung (?:stationnement~)?interdit*
    nettoyage pysakointikielto* pysaytyskielto* parkeerverbod *forbud* servicedag* divieto*
    prohibid[oa] limpieza"""
)
OTHERS = _any(
    """(?:un)?loading lz private reserved customers? staff employees? taxis? cabs? bus(?:es)? coach*
    motor~(?:bike|cycle)s? m/c mopeds? scooters? (?:bi)?cycles? bikes? trucks? lorr(?:y|ies) hgv
    goods commercial deliver* freight valet drop~off pick~up kiss~(?:and|&)~ride police ambulances?
    doctors? diplomat* embassy consul* government official authori[sz]ed emergency~vehicles?
    fire~(?:lane|zone) hydrant car~(?:club|shar*|pool) rideshare construction works~zone removed
    inactive retired suspended closed proposed planned decommissioned out~of~service ladezone*
    liefer* lkw motorrad* krad privat* livraisons? (?:2|deux)~roues motos? velos? autocars?
    kuormaus* taksi* linja~auto* moottoripyor* laden~(?:en|&)~lossen lastplats* lastzon*
    carga(?:~y~descarga)? carico(?:~e?~scarico)? reservad[oa]s? reserves? riservat[oi]"""
)
"""Bays that no driver of DFPS may use, and those that are not there."""
PAID = _any(
    """pay(?:ing|~(?:and|&)~display|~station|~by~(?:phone|plate|space))? paid meter(?:s|ed)? mtr
    tickets? tkt p&d pay~machine kiosk parkschein* gebuhr* kostenpflichtig payant* maksullinen
    betaald* avgift* (?:a~)?pagamento (?:de~)?pago"""
)
PUBLIC = _any(
    """(?:non|not|no)~(?:disabled|handicap*|residents?|permits?|reserved|restrict*|metered)
    (?:no|not)~(?:trucks?|lorries|buses|commercial~vehicles) no~(?:time~)?limits? unlimited none
    public general standard regular normal ordinary unrestricted unregulated unmetered open free
    everyone anyone all(?!~(?:day|times))(?:~vehicles)? any(?!~time) cars? auto(?:mobile)?s? pkw
    vehicles? private~cars? passenger~(?:car|vehicle)s? residential shared(?:~use)? mixed permitted
    allowed yes active existing installed operational in~service ok parallel diagonal angled?
    echelon perpendicular inline (?:un)?marked single twin double dual multi(?:ple)?
    (?:on~)?street(?:~side)? lane [ck][ue]rb(?:~side)? surface (?:short|long)~(?:stay|term)
    time~limit(?:ed)? timed disc (?:un)?occupied vacant available present kostenlos frei kurzzeit*
    parkscheibe mischpark* langs* gratuit* rotatif mixte maksuton ilmainen kiekko* fiscaal gratis
    permissive libre"""
)
FILLER = _any(
    """parking park zones? areas? bays? spaces? spots? stalls? only holders? required limit
    max(?:imum)? stay time(?=~limit) in~effect for with use stand rank stop station vehicles? signs?
    is has parken park(?:platz|stand)* stellplatz* nur stationnement places?
    pysakointi(?:paikka)?"""
)
"""Words that change no meaning."""
